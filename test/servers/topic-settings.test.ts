import { expect, test, vi } from 'vitest';
import { examineKafka } from '../../engine/doctor/kafka.ts';
import type { Topic } from '../../schemas/topics.ts';
import { topicResource } from '../../stores/kafka/kafkajs.ts';
import { ensureTopics } from '../../streams/topics/ensure-topics.ts';
import { operator, patiently, recordingLog, topicOf } from '../support/kafka.ts';
import { newWorld, type World } from '../support/world.ts';

const hundredYearsMs = '3155760000000';
const operators = { 'segment.ms': '123456789' };

const configOf = async ({ connections }: World, topic: Topic) =>
  (await connections.admin.topicConfigs([topic])).get(topic);

/** The topic has the broker's defaults, and these settings. */
async function worldWith(topic: Topic, config: Record<string, string>) {
  const world = await newWorld();
  const configEntries = Object.entries({ ...operators, ...config }).map(([name, value]) => ({ name, value }));
  const resources = [{ type: topicResource, name: topicOf(world, topic), configEntries }];
  await (await operator(world)).alterConfigs({ validateOnly: false, resources });
  await expect.poll(() => configOf(world, topic), patiently).toMatchObject(operators);
  return world;
}

function refuseCorrections({ connections: { admin } }: World) {
  const set = admin.setTopicConfig.bind(admin);
  vi.spyOn(admin, 'setTopicConfig').mockImplementation((topic, name) => set(topic, name, 'what the broker refuses'));
}

test('a new topic of profiles keeps its tombstones', async () => {
  expect(await configOf(await newWorld(), 'profile-events')).toMatchObject({ 'delete.retention.ms': hundredYearsMs });
});

test.for([
  ['swipe-events', {}, { 'retention.ms': '-1', 'message.timestamp.type': 'LogAppendTime' }],
  ['match-events', { 'retention.ms': '-1', 'retention.bytes': '1000000000' }, { 'retention.bytes': '-1' }],
  ['block-events', { 'cleanup.policy': 'compact' }, { 'cleanup.policy': 'delete', 'retention.ms': '-1' }],
  ['block-events', { 'unclean.leader.election.enable': 'true' }, { 'unclean.leader.election.enable': 'false' }],
  [
    'profile-events',
    { 'cleanup.policy': 'compact,delete' },
    { 'retention.ms': '-1', 'delete.retention.ms': hundredYearsMs },
  ],
  // This one overflows in Kafka's cleaner.
  [
    'profile-events',
    { 'cleanup.policy': 'compact', 'delete.retention.ms': '9223372036854775807' },
    { 'delete.retention.ms': hundredYearsMs },
  ],
])('a start corrects %s with %j, and leaves its other settings alone', async ([topic, config, corrected]) => {
  const world = await worldWith(topic, config);
  const faults = async () => (await examineKafka(world.settings, {})).filter(({ level }) => level === 'fault');
  expect(await faults()).not.toEqual([]);
  await world.start();
  await expect.poll(() => configOf(world, topic), { timeout: 10_000 }).toMatchObject({ ...operators, ...corrected });
  expect(await faults()).toEqual([]);
});

test('so does `requite migrate`', async () => {
  const world = await worldWith('swipe-events', {});
  expect(await world.spawn(['migrate']).exited).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('Set retention.ms=-1'),
  });
  expect(await configOf(world, 'swipe-events')).toMatchObject({ 'retention.ms': '-1' });
});

test('if Kafka refuses, a setting that loses events fails the start with the command to run', async () => {
  const world = await worldWith('swipe-events', { 'message.timestamp.type': 'LogAppendTime' });
  refuseCorrections(world);
  await expect(ensureTopics(world.connections.admin, recordingLog().log)).rejects.toMatchObject({
    code: 'BAD_SETTING',
    message: expect.stringContaining(
      `--alter --topic ${topicOf(world, 'swipe-events')} --add-config retention.ms=-1\``,
    ),
  });
});

test('and one that loses none is a warning with that command', async () => {
  const world = await worldWith('profile-events', { 'cleanup.policy': 'compact' });
  refuseCorrections(world);
  const { log, warnings } = recordingLog();
  await ensureTopics(world.connections.admin, log);
  expect(warnings).toEqual([expect.stringContaining(`--add-config delete.retention.ms=${hundredYearsMs}`)]);
});
