import { expect, onTestFinished, test, vi } from 'vitest';
import { LogReader } from '../../stores/kafka/log-reader.ts';
import { Membership } from '../../stores/kafka/membership.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import { Transactor } from '../../stores/kafka/transactor.ts';
import { useStack } from '../../tools/local-stack/index.ts';
import { fixAbortOrder } from '../support/abort-order.ts';
import { like } from '../support/events.ts';
import { operator, patiently, plainKafka, recordingLog, textRecord, topicOf } from '../support/kafka.ts';
import { kafkaApi, startKafkaProxy } from '../support/kafka-proxy.ts';
import { temporaryFolder } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const jsonOnly = { REQUITE_SCHEMA_REGISTRY_URL: '' };
const textsOf = (records) => records.map(({ value }) => String(value));

async function senderBehindProxy(deliveryTimeoutMs?: number) {
  const world = await newWorld(jsonOnly);
  const proxy = await startKafkaProxy(world.env.REQUITE_KAFKA_BROKERS);
  const sender = new Sender({ ...world.settings, kafkaBrokers: [proxy.address] }, ['swipe-events'], deliveryTimeoutMs);
  await sender.connect();
  world.atEnd(() => sender.close());
  return { world, proxy, send: (text, key?) => sender.send('swipe-events', textRecord(text, key)) };
}

test('G1: with replies lost, each acknowledged record stands at the offset given for it, in order', async () => {
  const { world, proxy, send } = await senderBehindProxy();
  const sends = [];
  const sendSome = () => {
    for (let left = 50; left > 0; left--) sends.push(send(String(sends.length), `key${left % 7}`));
  };
  for (const lost of [1, 2, 1]) {
    proxy.loseReplies(kafkaApi.produce, lost);
    sendSome();
    await expect.poll(() => proxy.repliesToLose(kafkaApi.produce), { ...patiently, interval: 1 }).toBeLessThan(lost);
    sendSome(); // These are the ones that kafkajs's producer would acknowledge and not store.
    await Promise.all(sends);
  }
  const records = await world.records('swipe-events');
  const stored = new Map(records.map(({ partition, offset, value }) => [`${partition}:${offset}`, Number(value)]));
  const deliveries = await Promise.all(sends);
  expect(deliveries.map(({ partition, offset }) => stored.get(`${partition}:${offset}`))).toEqual([...sends.keys()]);
  expect(records.length).toBeGreaterThan(sends.length);
  for (const partition of [0, 1, 2]) {
    const firstCopies = [...new Set(textsOf(records.filter((one) => one.partition === partition)))].map(Number);
    expect(firstCopies).toEqual(firstCopies.toSorted((one, other) => one - other));
  }
});

test('a write that Kafka does not confirm fails in time, and the sender works again afterwards', async () => {
  const { world, proxy, send } = await senderBehindProxy(1_000);
  proxy.dropReplies();
  await expect(send('unsure')).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('may still be stored'),
  });
  proxy.restore();
  await expect.poll(() => send('sure'), patiently).toMatchObject({ partition: 0 });
  expect(textsOf(await world.records('swipe-events'))).toContain('sure');
});

/** Gives a function that opens a transaction of one producer, with a record in it. */
async function transactionsOf(world, app: string) {
  const producer = plainKafka(world).producer({
    transactionalId: `${world.settings.namespace}.${app}`,
    createPartitioner: () => () => 0,
    retry: { initialRetryTime: 10, maxRetryTime: 300, retries: 30 },
  });
  await producer.connect();
  return async (value) => {
    const transaction = await producer.transaction();
    await transaction.send({ topic: topicOf(world, 'swipe-events'), messages: [{ value }] });
    return transaction;
  };
}

test('aborted and open transactions are not read, and a position passes their markers', async () => {
  const world = await newWorld({ ...jsonOnly, REQUITE_PARTITIONS: '1' });
  const begin = await transactionsOf(world, 'app');
  await (await begin('aborted')).abort();
  await (await begin('committed')).commit();
  const open = await begin('open, then aborted');
  await world.publishRaw('swipe-events', 'plain');

  const reader = new LogReader(world.settings, { 'swipe-events:0': 0 });
  world.atEnd(() => reader.close());
  const seen = [];
  const readOn = async () => {
    const { records, to } = await reader.read(50);
    seen.push(...textsOf(records));
    return to['swipe-events:0'];
  };
  await expect.poll(readOn, patiently).toBe(4);
  expect(seen).toEqual(['committed']);
  await open.abort();
  await expect.poll(readOn, patiently).toBe(7);
  expect(seen).toEqual(['committed', 'plain']);
  expect(await world.connections.admin.ends(['swipe-events'])).toEqual({ 'swipe-events:0': 7 });
});

test("an aborted transaction with another inside it is not read, though kafkajs's own consumer reads it", async () => {
  const world = await newWorld({ ...jsonOnly, REQUITE_PARTITIONS: '1' });
  const [one, two] = await Promise.all([transactionsOf(world, 'one'), transactionsOf(world, 'two')]);
  const outer = await one('outer');
  await (await two('inner')).abort();
  await (await two('committed')).commit(); // It can begin only once the abort's marker is in the log.
  await outer.abort();
  await expect.poll(() => world.connections.admin.ends(['swipe-events']), patiently).toEqual({ 'swipe-events:0': 6 });
  expect(textsOf(await world.records('swipe-events'))).toEqual(['committed']);

  const consumed = async (group: string) => {
    const consumer = plainKafka(world).consumer({ groupId: world.settings.namespace + group, maxWaitTimeInMs: 50 });
    const records = [];
    await consumer.subscribe({ topics: [topicOf(world, 'swipe-events')], fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => void records.push(message) });
    await expect.poll(() => textsOf(records), patiently).toContain('committed');
    await consumer.disconnect();
    return textsOf(records);
  };
  expect(await consumed('plain')).toEqual(['outer', 'committed']);
  fixAbortOrder();
  expect(await consumed('repaired')).toEqual(['committed']);
});

test('transactions can follow each other, and may be larger than the largest batch of a broker', async () => {
  const world = await newWorld({ ...jsonOnly, REQUITE_PARTITIONS: '1' });
  const position = { group: 'test', topic: 'match-events', partition: 0 };
  const transactor = await Transactor.open(world.connections.admin, position, 'match-events');
  world.atEnd(() => transactor.close());
  const texts = Array.from({ length: 5_003 }, (_, n) => String(n).padEnd(400));
  for (const n of [0, 1, 2]) await transactor.commit([textRecord(texts[n])], n);
  const written = await transactor.commit(
    texts.slice(3).map((text) => textRecord(text)),
    3,
  );
  const records = await world.records('match-events');
  expect(textsOf(records)).toEqual(texts);
  expect(written).toEqual({ 'match-events:0': records.at(-1).offset + 1 });
});

test('a checkpoint outside the log stops the engine with LOG_GAP, unless gaps are accepted', async () => {
  const world = await newWorld({ ...jsonOnly, REQUITE_PARTITIONS: '1' });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'), like('cho', 'dev'), like('dev', 'cho'));
  const admin = await operator(world);
  await admin.fetchTopicOffsets(topicOf(world, 'swipe-events')); // The next call needs the topic's metadata loaded.
  await admin.deleteTopicRecords({
    topic: topicOf(world, 'swipe-events'),
    partitions: [{ partition: 0, offset: '2' }],
  });

  const reader = new LogReader(world.settings, { 'swipe-events:0': 0 });
  await expect(reader.read()).rejects.toThrow(/not within the range/);
  const gap = (words) => ({ code: 'LOG_GAP', message: expect.stringContaining(words) });
  await expect((await world.start()).done).rejects.toMatchObject(gap('offsets 0 to 1 were deleted'));

  const engine = await world.start({}, { acceptLogGaps: true });
  await engine.caughtUp();
  await engine.stop();
  expect(await world.matches()).toMatchObject([{ user_a: 'cho' }]);

  await admin.deleteTopics({ topics: [topicOf(world, 'swipe-events')] });
  await expect.poll(() => admin.listTopics(), patiently).not.toContain(topicOf(world, 'swipe-events'));
  await expect(world.start()).rejects.toMatchObject(gap('swipe-events was recreated'));
  await expect((await world.start({}, { acceptLogGaps: true })).done).rejects.toMatchObject(gap('the log ends at 0'));
});

test('an idle connection sets no timers', async () => {
  const world = await newWorld(jsonOnly);
  const reader = new LogReader(world.settings, { 'swipe-events:0': 0 });
  world.atEnd(() => reader.close());
  await reader.read(1);
  const timers = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timers.mockRestore());
  await reader.read(300);
  expect(timers.mock.calls.filter(([, delayMs]) => delayMs <= 1)).toEqual([]);
});

test('while leaders move nothing is lost or doubled', async () => {
  const stack = await useStack({ dir: temporaryFolder(), servers: ['kafka'], shape: { brokers: 2 } });
  onTestFinished(() => stack.release());
  const { REQUITE_KAFKA_BROKERS } = stack.env;
  const world = await newWorld({ ...jsonOnly, REQUITE_KAFKA_BROKERS, REQUITE_REPLICATION_FACTOR: '1' });
  const engine = await world.start();
  let pairs = 0;
  const playPair = () => world.publish(like(`a${pairs}`, `b${pairs}`), like(`b${pairs}`, `a${pairs++}`));
  await playPair();
  await engine.caughtUp();

  const admin = await operator(world);
  const topics = [topicOf(world, 'swipe-events'), topicOf(world, 'match-events')];
  const layout = async (brokerFor) =>
    (await admin.fetchTopicMetadata({ topics })).topics.map(({ name, partitions }) => ({
      topic: name,
      partitionAssignment: partitions.map(({ partitionId, leader }) => ({
        partition: partitionId,
        replicas: [brokerFor(leader)],
      })),
    }));
  const swapped = await layout((leader) => 1 - leader);
  await admin.alterPartitionReassignments({ topics: swapped });
  const placesIn = (topics) =>
    topics
      .flatMap(({ topic, partitionAssignment }) => partitionAssignment.map((one) => topic + JSON.stringify(one)))
      .sort();
  const playAndLook = () => playPair().then(() => layout((leader) => leader));
  await expect
    .poll(async () => placesIn(await playAndLook()), { ...patiently, interval: 1 })
    .toEqual(placesIn(swapped));
  for (let more = 0; more < 20; more++) await playPair();

  await engine.caughtUp();
  expect(await world.matches()).toHaveLength(pairs);
  expect(await world.matchEvents()).toHaveLength(pairs);
});

test('workers carry on after Kafka was away', async () => {
  const world = await newWorld(jsonOnly);
  const proxy = await startKafkaProxy(world.env.REQUITE_KAFKA_BROKERS);
  const { log, warnings } = recordingLog();
  const engine = await world.start({ log }, { kafkaBrokers: [proxy.address] });
  await world.publish(like('ana', 'ben'));
  await engine.caughtUp();
  proxy.cut();
  await world.publish(like('ben', 'ana'));
  await expect.poll(() => warnings.join(), patiently).toContain('Kafka is unavailable');
  expect(await world.matches()).toEqual([]);
  proxy.restore();
  await expect.poll(() => world.matchEvents(), patiently).toHaveLength(1);
  await engine.stop();
});

test('a member sends heartbeats however long its work takes, and its shift ends when Kafka goes away', async () => {
  const world = await newWorld(jsonOnly);
  const proxy = await startKafkaProxy(world.env.REQUITE_KAFKA_BROKERS);
  const membership = new Membership({ ...world.settings, kafkaBrokers: [proxy.address] }, 'test', ['swipe-events']);
  world.atEnd(() => membership.leave());
  const { partitions, ended } = await membership.assignment();
  expect(partitions).toHaveLength(3);
  await expect.poll(() => proxy.requestsOf(kafkaApi.heartbeat), patiently).toBeGreaterThan(2);
  proxy.cut();
  await expect.poll(() => ended.aborted, patiently).toBe(true);
});
