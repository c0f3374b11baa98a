import { describe, expect, test, vi } from 'vitest';
import { allTopics } from '../../schemas/topics.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { createPublisher, type Publisher } from '../../streams/publisher/publisher.ts';
import { ensureTopics } from '../../streams/topics/ensure-topics.ts';
import { block, erase, like, startMs } from '../support/events.ts';
import { operator, patiently, recordingLog, topicOf } from '../support/kafka.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const fault = (code, words) => ({ code, message: expect.stringContaining(words) });
const ana = { type: 'profile', user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman' };

describe('topics', () => {
  let world: World;
  const configs = async () => Object.fromEntries(await world.connections.admin.topicConfigs(allTopics));

  async function openWorld() {
    world = await newWorld({ REQUITE_PARTITIONS: '2', REQUITE_SCHEMA_REGISTRY_URL: '' });
  }

  describe('that are new', () => {
    setUpOnce(openWorld);

    test('keep everything', async () => {
      const kept = { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' };
      const input = { ...kept, 'message.timestamp.type': 'LogAppendTime' };
      expect(await configs()).toMatchObject({
        'swipe-events': input,
        'block-events': input,
        'profile-events': { ...input, 'cleanup.policy': 'compact' },
        'match-events': kept,
        'dead-letters': kept,
      });
    });

    test('have the partitions that were asked for, and dead-letters one', async () => {
      const { admin } = world.connections;
      expect(Object.keys(await admin.ends(['swipe-events', 'dead-letters'])).sort()).toEqual([
        'dead-letters:0',
        'swipe-events:0',
        'swipe-events:1',
      ]);
    });

    test('get no warning', async () => {
      const { log, warnings } = recordingLog();
      await ensureTopics(world.connections.admin, log);
      expect(warnings).toEqual([]);
    });
  });

  describe('that would drop history', () => {
    const { log, warnings } = recordingLog();
    const altered = {
      'swipe-events': { 'retention.ms': '604800000' },
      'match-events': { 'cleanup.policy': 'compact' },
    };

    setUpOnce(async () => {
      await openWorld();
      const changed = { 'swipe-events': [], 'match-events': [{ name: 'cleanup.policy', value: 'compact' }] };
      const resources = Object.entries(changed).map(([topic, configEntries]) => ({
        type: 2,
        name: topicOf(world, topic),
        configEntries,
      }));
      await (await operator(world)).alterConfigs({ validateOnly: false, resources });
      await vi.waitFor(async () => expect(await configs()).toMatchObject(altered), patiently);
      await (await createPublisher(world.settings, log)).close();
    });

    test('get a warning for each setting', () => {
      expect(warnings.sort()).toEqual([
        expect.stringMatching(/match-events will drop history, as it is compacted/),
        expect.stringMatching(/match-events will drop history, as its retention.ms is 604800000/),
        expect.stringMatching(/swipe-events takes its times from producers' clocks/),
        expect.stringMatching(/swipe-events will drop history, as its retention.ms is 604800000/),
      ]);
    });

    test('are left alone', async () => {
      expect(await configs()).toMatchObject(altered);
    });
  });
});

describe.for([
  ['Avro', {}],
  ['JSON', { REQUITE_SCHEMA_REGISTRY_URL: '' }],
])('a publisher of %s', ([, variables]) => {
  let world: World;
  let publisher: Publisher;
  let records: Awaited<ReturnType<World['records']>>;

  // `records` are read as soon as a publisher has closed with these writes under way.
  setUpOnce(async () => {
    world = await newWorld({ ...variables, REQUITE_PARTITIONS: '1' });
    const closing = await createPublisher(world.settings);
    const underWay = [
      { ...like('ana', 'ben', 0), event_id: 'mine' },
      { liked: false, swiper_id: 7, swipee_id: 2n ** 64n },
      { ...block('ana', 'ben'), reason: 'späm' },
      { ...ana, location: { lat: 38.72, lng: -9.14 } },
      erase('cho'),
    ].map((event) => closing.publish(event));
    underWay.push(closing.removeProfile('dev'));
    await Promise.all([closing.close(), closing.close()]);
    records = (await Promise.all(allTopics.map(world.records))).flat();
    await Promise.all(underWay);
    publisher = await createPublisher(world.settings);
    world.atEnd(() => publisher.close());
  });

  test.for([
    [null, 'not an object'],
    [{ type: 'match_created' }, 'type is unknown'],
    [like('ana', 'ana'), 'self-swipe'],
    [like('ana', 'b n'), 'swipee_id holds a space'],
    [{ ...like('ana', 'ben'), occurred_at: new Date(Date.now() + 3_600_000) }, 'in the future'],
    [{ ...ana, location: { lat: 91, lng: 0 } }, 'location.lat'],
  ])('refuses a bad event with $1, and writes nothing', async ([event, words]) => {
    await expect(publisher.publish(event)).rejects.toMatchObject(fault('BAD_EVENT', words));
    expect((await Promise.all(allTopics.map(world.records))).flat()).toHaveLength(records.length);
  });

  test('refuses to remove the profile of an empty id', async () => {
    await expect(publisher.removeProfile('')).rejects.toMatchObject(fault('BAD_EVENT', 'is empty'));
  });

  test('refuses an event once it is closed', async () => {
    const closed = await createPublisher(world.settings);
    await closed.close();
    await expect(closed.publish(like('ana', 'ben'))).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('has written all that was under way when close returns', () => {
    expect(records).toHaveLength(7);
  });

  test('keys each record by the user whom it is about', () => {
    expect(records.map(({ key }) => String(key))).toEqual([
      'ben',
      String(2n ** 64n),
      'ben',
      'cho',
      'ana',
      'cho',
      'dev',
    ]);
  });

  test('writes every kind of event so that it reads back', async () => {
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
  });

  test('writes no exact location', () => {
    const exact = Buffer.alloc(8);
    exact.writeDoubleLE(38.72);
    expect([exact, '"lat":38.72,'].some((bytes) => records[4].value.includes(bytes))).toBe(false);
  });
});

describe('a publisher that cannot start says why:', () => {
  let settings: World['settings'];
  setUpOnce(async () => {
    ({ settings } = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' }));
  });

  async function deadAddress() {
    const down = await startKafkaProxy(settings.kafkaBrokers[0]);
    down.cut();
    return down.address;
  }

  test('no brokers are set', async () => {
    await expect(createPublisher({})).rejects.toMatchObject(fault('BAD_SETTING', 'REQUITE_KAFKA_BROKERS'));
  });

  test('a setting is unknown', async () => {
    const starting = createPublisher({ brokers: ['kafka:9092'] });
    await expect(starting).rejects.toMatchObject(fault('BAD_SETTING', 'no setting named brokers'));
  });

  test('Kafka is down', async () => {
    const starting = createPublisher({ kafkaBrokers: [await deadAddress()] });
    await expect(starting).rejects.toMatchObject(fault('UNAVAILABLE', 'Kafka is unavailable'));
  });

  test('the schema registry is down', async () => {
    const starting = createPublisher({ ...settings, schemaRegistryUrl: `http://${await deadAddress()}` });
    await expect(starting).rejects.toMatchObject(fault('UNAVAILABLE', 'schema registry'));
  });

  test('there are too few brokers for the replication factor', async () => {
    const starting = createPublisher({ ...settings, namespace: `${settings.namespace}x`, replicationFactor: 9 });
    await expect(starting).rejects.toMatchObject({ message: expect.stringMatching(/replication.factor/i) });
  });
});
