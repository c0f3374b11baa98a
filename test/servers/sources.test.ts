import { randomUUID } from 'node:crypto';
import avro from 'avsc';
import { expect, test } from 'vitest';
import { decodeRecords } from '../../streams/codec/decode.ts';
import {
  change,
  createdAtMs,
  likeMessage,
  likeProto,
  likeRow,
  likesSource,
  placeholder,
  userRow,
} from '../support/changes.ts';
import { configFile, everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { operator, patiently, plainKafka } from '../support/kafka.ts';
import { bytesOf } from '../support/log-records.ts';
import { wipePostgres } from '../support/stored.ts';

/** A namespace with one source. The app's topic is made by the first `send`. */
async function newApp(declared: object) {
  const topic = `app.${randomUUID()}`;
  const configOf = (source: object) => configFile({ sources: [{ topic, ...source }] });
  const world = await newApiWorld({ REQUITE_CONFIG: configOf(declared) });
  const admin = await operator(world);
  const producer = plainKafka(world).producer({
    createPartitioner:
      () =>
      ({ message }) =>
        message.partition ?? 0,
  });
  await producer.connect();
  const removeTopic = () => admin.deleteTopics({ topics: [topic] });
  world.atEnd(() => removeTopic().catch(() => {}));
  return {
    ...world,
    topic,
    configOf,
    removeTopic,
    async send(...records) {
      if (!(await admin.listTopics()).includes(topic))
        await admin.createTopics({ topics: [{ topic, numPartitions: 2 }], waitForLeaders: false });
      await world.connections.admin.foreign.ends([topic]);
      await producer.send({
        topic,
        messages: records.map((one) => ({ ...one, key: bytesOf(one.key), value: bytesOf(one.value) })),
      });
    },
    swipes: async () => (await decodeRecords(await world.records('swipe-events'), world.connections.schemas)).swipes,
    letters: async () => JSON.parse((await world.spawn(['dlq', 'list', '--json', '--topic', topic]).exited).stdout),
  };
}

test('a source waits for its topic, and only its live matches are news', async () => {
  const app = await newApp(likesSource);
  const engine = await app.start({ roles: ['sources', 'matcher', 'relay'] });
  expect((await engine.status()).warnings).toEqual([expect.stringContaining('does not exist yet')]);
  await app.send(...[likeRow(1, 1, 2), likeRow(2, 2, 1), likeRow(3, 3, 4)].map((row) => change('r', row)), {
    ...change('c', likeRow(4, 4, 3)),
    partition: 1,
  });
  await engine.caughtUp();
  const events = (await app.matchEvents()).map(({ user_a, historical }) => [user_a, historical]);
  expect(events.sort()).toEqual([
    ['1', true],
    ['3', undefined],
  ]);
  expect((await engine.status()).workers[0]).toMatchObject({ name: `source-swipes-${app.topic}`, lag: 0 });
});

test('each record is published once, through a killed worker, a second copy and a wiped database', async () => {
  const app = await newApp(likesSource);
  const rowsFrom = (first: number) =>
    Array.from({ length: 4_000 }, (_, n) => ({
      ...change('c', likeRow(first + n, first + n, 'x', n % 1_000 === 0 ? 7 : 1)),
      partition: n % 2,
    }));
  const worker = app.spawn(['run', 'sources']);
  await app.send(...rowsFrom(0));
  await expect.poll(async () => (await app.swipes()).length, patiently).toBeGreaterThan(0);
  await app.send(...rowsFrom(4_000));
  await worker.kill();
  const engines = [await app.start({ roles: ['sources'] }), await app.start({ roles: ['sources'] })];
  await engines[0].caughtUp();
  await wipePostgres(app.connections);
  await app.connections.prepare();
  await app.send(...rowsFrom(8_000));
  await engines[0].caughtUp();

  const swipers = async () => (await app.swipes()).map(({ actor }) => actor);
  await expect.poll(async () => new Set(await swipers()).size, patiently).toBe(11_988);
  expect(await swipers()).toHaveLength(11_988);
  expect(await app.letters()).toHaveLength(12);
});

test('a topic that is made anew is read from its start', async () => {
  const app = await newApp(likesSource);
  const engine = await app.start({ roles: ['sources'] });
  await app.send(change('c', likeRow(1, 1, 2)));
  await engine.caughtUp();
  await app.removeTopic();
  await expect
    .poll(async () => (await app.connections.admin.foreign.topicStates([app.topic])).get(app.topic), patiently)
    .toBe('missing');
  await app.send(change('c', likeRow(1, 3, 4)), change('c', likeRow(2, 5, 6)));
  await expect
    .poll(async () => (await app.swipes()).map(({ actor }) => actor).sort(), patiently)
    .toEqual(['1', '3', '5']);
});

test('a dead letter is mapped again once the config explains it', async () => {
  const app = await newApp(likesSource);
  await app.send(change('c', likeRow(1, 1, 2, 3)));
  await (await app.start({ roles: ['sources'] })).caughtUp();
  expect(await app.letters()).toMatchObject([
    { topic: app.topic, kind: 'swipes', reason: expect.stringContaining('"kind"') },
  ]);
  expect((await app.spawn(['dlq', 'redrive']).exited).code).toBe(1);

  const REQUITE_CONFIG = app.configOf({ ...likesSource, values: { 3: 'like' } });
  expect((await app.spawn(['dlq', 'redrive'], { REQUITE_CONFIG }).exited).code).toBe(0);
  expect(await app.swipes()).toMatchObject([{ type: 'like', actor: '1', atMs: createdAtMs }]);
});

test("Avro and Protobuf are read with the registry's schemas", async () => {
  const app = await newApp({ as: 'swipes' });
  async function framed(name: string, schema: object, ...body: Buffer[]) {
    const url = `${app.settings.schemaRegistryUrl}/subjects/${app.topic}-${name}/versions`;
    const reply = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(schema),
    });
    const frame = Buffer.alloc(5);
    frame.writeInt32BE((await reply.json()).id, 1);
    return { value: Buffer.concat([frame, ...body]) };
  }
  const fields = [
    { name: 'from', type: 'long' },
    { name: 'to', type: 'long' },
    { name: 'liked', type: 'boolean' },
  ];
  const row = { type: 'record', name: 'Row', fields };
  const envelope = {
    type: 'record',
    name: 'Envelope',
    fields: [
      { name: 'after', type: ['null', row] },
      { name: 'op', type: 'string' },
    ],
  };
  await app.send(
    await framed(
      'avro',
      { schema: JSON.stringify(envelope) },
      avro.Type.forSchema(envelope).toBuffer({ after: { from: 1, to: 2, liked: true }, op: 'c' }),
    ),
    await framed('proto', { schema: likeProto, schemaType: 'PROTOBUF' }, Buffer.of(2, 2), likeMessage),
    { value: Buffer.of(0, 0x7f, 0, 0, 0, 1) },
  );
  await (await app.start({ roles: ['sources'] })).caughtUp();
  expect((await app.swipes()).map(({ actor, type }) => `${actor} ${type}`).sort()).toEqual([
    '1 like',
    '9007199254740993 super_like',
  ]);
  expect(await app.letters()).toMatchObject([{ reason: expect.stringContaining('unknown schema id') }]);
});

test("a profile's row keeps what it does not say, and one that is rejected still hides its user", async () => {
  const app = await newApp({ as: 'profiles' });
  const { as, caughtUp } = await startHttp(app, ['sources', ...everyRole]);
  await app.send(change('r', userRow(1, { bio: 'A long story' })), change('r', userRow(2)));
  await caughtUp();
  for (const user of ['1', '2']) await as(user).send('PUT', '/users/me/location', { lat: 38.72, lng: -9.14 });
  await app.send(
    change('u', userRow(1, { name: 'Ana', bio: placeholder })),
    change('u', userRow(2, { is_paused: true, gender: null })),
  );
  await caughtUp();

  expect((await as('1').get('/users/me')).body).toMatchObject({
    name: 'Ana',
    bio: 'A long story',
    location: { lat: expect.closeTo(38.72, 1) },
  });
  expect((await as('1').get('/feed')).body.profiles).toEqual([]);
  expect((await as('2').get('/users/me')).body).toMatchObject({ gender: 'woman', visibility: 'paused' });
  expect(await app.records('dead-letters')).toHaveLength(1);
});
