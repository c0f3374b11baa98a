import { expect, test } from 'vitest';
import { allTopics } from '../../schemas/topics.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { ensureTopics } from '../../streams/topics/ensure-topics.ts';
import { block, erase, like, startMs } from '../support/events.ts';
import { operator, patiently, recordingLog, topicOf } from '../support/kafka.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { newWorld } from '../support/world.ts';

const fault = (code, words) => ({ code, message: expect.stringContaining(words) });
const ana = { type: 'profile', user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman' };

test('new topics keep everything, and one that would drop history gets a warning and is left alone', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '2', REQUITE_SCHEMA_REGISTRY_URL: '' });
  const { admin } = world.connections;
  const configs = async () => Object.fromEntries(await admin.topicConfigs(allTopics));
  const kept = { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' };
  const input = { ...kept, 'message.timestamp.type': 'LogAppendTime' };
  expect(await configs()).toMatchObject({
    'swipe-events': input,
    'block-events': input,
    'profile-events': { ...input, 'cleanup.policy': 'compact' },
    'match-events': kept,
    'dead-letters': kept,
  });
  expect(Object.keys(await admin.ends(['swipe-events', 'dead-letters'])).sort()).toEqual([
    'dead-letters:0',
    'swipe-events:0',
    'swipe-events:1',
  ]);
  const { log, warnings } = recordingLog();
  await ensureTopics(admin, log);
  expect(warnings).toEqual([]);

  const changed = { 'swipe-events': [], 'match-events': [{ name: 'cleanup.policy', value: 'compact' }] };
  const resources = Object.entries(changed).map(([topic, configEntries]) => ({
    type: 2,
    name: topicOf(world, topic),
    configEntries,
  }));
  await (await operator(world)).alterConfigs({ validateOnly: false, resources });
  const altered = { 'swipe-events': { 'retention.ms': '604800000' }, 'match-events': { 'cleanup.policy': 'compact' } };
  await expect.poll(configs, patiently).toMatchObject(altered);
  await (await createPublisher(world.settings, log)).close();
  expect(warnings.sort()).toEqual([
    expect.stringMatching(/match-events will drop history, as it is compacted/),
    expect.stringMatching(/swipe-events takes its times from producers' clocks/),
    expect.stringMatching(/swipe-events will drop history, as its retention.ms is 604800000/),
  ]);
  expect(await configs()).toMatchObject(altered);
});

test.for([
  ['Avro', {}],
  ['JSON', { REQUITE_SCHEMA_REGISTRY_URL: '' }],
])('the publisher checks, keys and writes every kind of event in %s, and close waits', async ([, variables]) => {
  const world = await newWorld({ ...variables, REQUITE_PARTITIONS: '1' });
  const publisher = await createPublisher(world.settings);
  for (const [event, words] of [
    [null, 'not an object'],
    [{ type: 'match_created' }, 'type is unknown'],
    [like('ana', 'ana'), 'self-swipe'],
    [like('ana', 'b n'), 'swipee_id holds a space'],
    [{ ...like('ana', 'ben'), occurred_at: new Date(Date.now() + 3_600_000) }, 'in the future'],
    [{ ...ana, location: { lat: 91, lng: 0 } }, 'location.lat'],
  ]) {
    await expect(publisher.publish(event)).rejects.toMatchObject(fault('BAD_EVENT', words));
  }
  await expect(publisher.removeProfile('')).rejects.toMatchObject(fault('BAD_EVENT', 'is empty'));

  const underWay = [
    { ...like('ana', 'ben', 0), event_id: 'mine' },
    { liked: false, swiper_id: 7, swipee_id: 2n ** 64n },
    { ...block('ana', 'ben'), reason: 'späm' },
    { ...ana, location: { lat: 38.72, lng: -9.14 } },
    erase('cho'),
  ].map((event) => publisher.publish(event));
  underWay.push(publisher.removeProfile('dev'));
  await Promise.all([publisher.close(), publisher.close()]);
  await expect(publisher.publish(like('ana', 'ben'))).rejects.toMatchObject({ code: 'CLOSED' });

  const records = (await Promise.all(allTopics.map(world.records))).flat();
  await Promise.all(underWay);
  expect(records.map(({ key }) => String(key))).toEqual(['ben', String(2n ** 64n), 'ben', 'cho', 'ana', 'cho', 'dev']);
  const events = await decodeRecords(records, world.connections.schemas);
  expect(events).toMatchObject({
    swipes: [
      { type: 'like', id: 'mine', atMs: startMs },
      { type: 'pass', actor: '7', id: expect.stringMatching(/^[^@]/), atMs: records[1].timestampMs },
    ],
    blocks: [{ type: 'block', reason: 'späm' }, { type: 'erase' }],
    profiles: [{ profile: { name: 'Ana' } }, { profile: null }, { profile: null }],
    bad: [],
  });
  const exact = Buffer.alloc(8);
  exact.writeDoubleLE(38.72);
  expect([exact, '"lat":38.72,'].some((bytes) => records[4].value.includes(bytes))).toBe(false);
});

test('a publisher that cannot start says why', async () => {
  const { settings } = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  const down = await startKafkaProxy(settings.kafkaBrokers[0]);
  down.cut();
  for (const [given, expected] of [
    [{}, fault('BAD_SETTING', 'REQUITE_KAFKA_BROKERS')],
    [{ brokers: ['kafka:9092'] }, fault('BAD_SETTING', 'no setting named brokers')],
    [{ kafkaBrokers: [down.address] }, fault('UNAVAILABLE', 'Kafka is unavailable')],
    [{ ...settings, schemaRegistryUrl: `http://${down.address}` }, fault('UNAVAILABLE', 'schema registry')],
    [
      { ...settings, namespace: `${settings.namespace}x`, replicationFactor: 9 },
      { message: expect.stringMatching(/replication.factor/i) },
    ],
  ]) {
    await expect(createPublisher(given)).rejects.toMatchObject(expected);
  }
});
