import { expect, test, vi } from 'vitest';
import { examineKafka } from '../../engine/doctor/kafka.ts';
import { topicResource } from '../../stores/kafka/kafkajs.ts';
import { ensureTopics, topicProblems } from '../../streams/topics/ensure-topics.ts';
import { keepTombstones } from '../../streams/topics/keep-tombstones.ts';
import { operator, patiently, recordingLog, topicOf } from '../support/kafka.ts';
import { newWorld, type World } from '../support/world.ts';

const hundredYearsMs = '3155760000000';
const older = { 'cleanup.policy': 'compact', 'message.timestamp.type': 'LogAppendTime', 'segment.ms': '123456789' };

const configOf = async ({ connections }: World) =>
  (await connections.admin.topicConfigs(['profile-events'])).get('profile-events');

async function worldWithOlderTopic() {
  const world = await newWorld();
  const configEntries = Object.entries(older).map(([name, value]) => ({ name, value }));
  const resources = [{ type: topicResource, name: topicOf(world, 'profile-events'), configEntries }];
  await (await operator(world)).alterConfigs({ validateOnly: false, resources });
  await expect.poll(() => configOf(world), patiently).toMatchObject(older);
  return world;
}

test('a new topic of profiles keeps its tombstones', async () => {
  expect(await configOf(await newWorld())).toMatchObject({ 'delete.retention.ms': hundredYearsMs });
});

test('a start and the doctor name a topic that drops them, and change nothing', async () => {
  const world = await worldWithOlderTopic();
  const { log, warnings } = recordingLog();
  await ensureTopics(world.connections.admin, log);
  expect(warnings).toEqual([expect.stringContaining(`Set delete.retention.ms to ${hundredYearsMs}`)]);
  expect(await examineKafka(world.settings, {})).toContainEqual(
    expect.objectContaining({ level: 'fault', mend: expect.stringContaining('delete.retention.ms') }),
  );
  expect(await configOf(world)).toMatchObject({ 'delete.retention.ms': '86400000' });
});

test("a retention that overflows in Kafka's cleaner is named too", () => {
  const problems = topicProblems('profile-events', { ...older, 'delete.retention.ms': '9223372036854775807' });
  expect(problems).toEqual([expect.stringContaining('delete.retention.ms')]);
});

test("raising the retention leaves the topic's other settings alone", async () => {
  const world = await worldWithOlderTopic();
  const { log, warnings } = recordingLog();
  expect(await keepTombstones(world.connections.admin, log)).toEqual(['profile-events']);
  await expect
    .poll(() => configOf(world), patiently)
    .toMatchObject({ ...older, 'delete.retention.ms': hundredYearsMs });
  expect(await keepTombstones(world.connections.admin, log)).toEqual([]);
  expect(warnings).toEqual([]);
});

test('a refusal is a warning with the command to run', async () => {
  const world = await worldWithOlderTopic();
  const { admin } = world.connections;
  const set = admin.setTopicConfig.bind(admin);
  vi.spyOn(admin, 'setTopicConfig').mockImplementation((topic, name) => set(topic, name, 'what the broker refuses'));
  const { log, warnings } = recordingLog();
  expect(await keepTombstones(admin, log)).toEqual([]);
  expect(warnings).toEqual([expect.stringContaining(`--add-config delete.retention.ms=${hundredYearsMs}`)]);
});
