import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { DeadLetters } from '../../streams/consumer/dead-letters.ts';
import { like } from '../support/events.ts';
import { operator, patiently, textRecord, topicOf } from '../support/kafka.ts';
import { kafkaApi, startKafkaProxy } from '../support/kafka-proxy.ts';
import { newWorld } from '../support/world.ts';

const json = (event) => Buffer.from(JSON.stringify(event));
const header = (letter, name) => String(letter.header(`requite.${name}`));
const asBad = (records) => records.map((record) => ({ record, reason: 'no good' }));
const offsetsIn = async (world) => (await world.records('dead-letters')).map((one) => +header(one, 'source.offset'));

const badValues = [
  [Buffer.from([0xff, 0xfe, 0x80, 0x01]), /neither JSON nor Avro/],
  [Buffer.of(), /neither JSON nor Avro/],
  [null, /tombstone/],
  [Buffer.from([0, 0x7f, 0xff, 0xff, 0xf0, 2]), /unknown schema id 2147483632/],
  [json(like('ana', 'ana')), /self-swipe/],
  [json(like('a\0na', 'ben')), /swiper_id holds a NUL/],
  [Buffer.from('{"type":"like","swiper_id":"a\0na","swipee_id":"ben"}'), /NUL byte/],
];

test('each bad record is a dead letter once, with two workers and after a replay, and its neighbours count', async () => {
  const world = await newWorld();
  const engines = [await world.start(), await world.start()];
  const sent = [];
  for (const [n, [value]] of badValues.entries()) {
    const key = Buffer.from(`key${n}`);
    const trio = [json(like(`a${n}`, `b${n}`)), value, json(like(`b${n}`, `a${n}`))];
    const [, stored] = await world.publishRaw(
      'swipe-events',
      ...trio.map((value) => ({ key, value, headers: { trace: `t${n}` } })),
    );
    sent.push(stored);
  }
  await engines[0].caughtUp();

  async function check() {
    const letters = (await world.records('dead-letters')).sort((one, other) => one.key.compare(other.key));
    expect(
      letters.map(({ key, value, headers }) => [String(key), value, headers.map(([n, v]) => [n, String(v)])]),
    ).toEqual(
      badValues.map(([value, reason], n) => [
        `key${n}`,
        value,
        [
          ['trace', `t${n}`],
          ['requite.source.topic', topicOf(world, 'swipe-events')],
          ['requite.source.partition', String(sent[n].partition)],
          ['requite.source.offset', String(sent[n].offset)],
          ['requite.reason', expect.stringMatching(reason)],
          ['requite.origin', `${sent[n].partition}:${sent[n].offset}:${sent[n].timestampMs}`],
        ],
      ]),
    );
    expect(await world.matches()).toHaveLength(badValues.length);
    expect(await world.matchEvents()).toHaveLength(badValues.length);
  }
  await check();

  await Promise.all(engines.map((engine) => engine.stop()));
  await world.db.query('delete from requite.checkpoints');
  await (await world.start()).caughtUp();
  await check();
});

test('a dead letter is written once despite a rival writer, a lost commit reply and a forgotten position', async () => {
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  await world.publishRaw('swipe-events', 'a', 'b', 'c', 'd', 'e');
  const bad = asBad(await world.records('swipe-events'));
  const proxy = await startKafkaProxy(world.env.REQUITE_KAFKA_BROKERS);
  const { connections } = await newWorld({ ...world.env, REQUITE_KAFKA_BROKERS: proxy.address });
  const newWriter = () => {
    const writer = new DeadLetters(connections.admin, connections.log, ['swipe-events']);
    world.atEnd(() => writer.close());
    return writer;
  };

  const zombie = newWriter();
  await zombie.write(bad.slice(0, 1));
  const successor = newWriter();
  await successor.write(bad.slice(0, 2));
  await expect(zombie.write(bad.slice(0, 2))).rejects.toMatchObject({ code: 'UNAVAILABLE' });

  for (const [api, count] of [
    [kafkaApi.produce, 3],
    [kafkaApi.endTransaction, 4],
  ]) {
    const writer = newWriter();
    proxy.loseReplies(api, 1);
    await writer.write(bad.slice(0, count)).catch(() => newWriter().write(bad.slice(0, count)));
    expect(proxy.repliesToLose(api)).toBe(0);
  }
  expect(await offsetsIn(world)).toEqual([0, 1, 2, 3]);

  const admin = await operator(world);
  const forget = () => admin.deleteGroups([`${world.settings.namespace}.requite.dead-letters`]);
  await expect.poll(forget, patiently).toMatchObject([{ errorCode: 0 }]);
  await newWriter().write(bad);
  expect(await offsetsIn(world)).toEqual([0, 1, 2, 3, 4]);
});

test("a flood of bad records fits a dead-letters topic that has the broker's default size limit", async () => {
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  const admin = await operator(world);
  const resources = [{ type: 2, name: topicOf(world, 'dead-letters'), configEntries: [] }];
  await admin.alterConfigs({ validateOnly: false, resources });
  const limit = async () => (await world.connections.admin.topicConfigs(['dead-letters'])).get('dead-letters');
  await expect.poll(limit, patiently).toMatchObject({ 'max.message.bytes': '1048588' });

  const values = [900_000, ...Array(12).fill(100_000)].map((size) => randomBytes(size));
  for (const value of values) await world.publishRaw('swipe-events', { ...textRecord(''), value });
  const writer = new DeadLetters(world.connections.admin, world.connections.log, ['swipe-events']);
  world.atEnd(() => writer.close());
  await writer.write(asBad(await world.records('swipe-events')));
  const letters = await world.records('dead-letters');
  expect(letters.map(({ value }, n) => value.equals(values[n]))).toEqual(values.map(() => true));
});

test("another region's bad records are each a letter once, also from a new topic with lower offsets", async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const { admin, log } = world.connections;
  await world.publishRaw('swipe-events', 'first', 'second', 'third');
  const [first, , third] = await world.records('swipe-events');
  const write = async (topicId: string, record) => {
    const writer = new DeadLetters(admin, log, ['region-events.eu'], topicId);
    await writer.write([{ record: record.inTopic('region-events.eu'), reason: 'bad' }]).finally(() => writer.close());
  };
  for (const [topicId, record] of [
    ['region', third],
    ['standby', first],
    ['region', third],
    ['standby', first],
  ])
    await write(topicId, record);
  expect((await world.records('dead-letters')).map(({ value }) => String(value))).toEqual(['third', 'first']);
});
