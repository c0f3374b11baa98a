import { once } from 'node:events';
import { createServer, request } from 'node:http';
import avro from 'avsc';
import { expect, inject, onTestFinished, test } from 'vitest';
import { avroSchemas } from '../../schemas/index.ts';
import { Registry } from '../../stores/registry/registry.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { like, startMs } from '../support/events.ts';
import { patiently, recordingLog } from '../support/kafka.ts';
import { forgetfulRegistry as failingRegistry } from '../support/mishaps.ts';
import { startProxy } from '../support/proxy.ts';
import { newWorld } from '../support/world.ts';

const registryUrl = () => inject('servers').REQUITE_SCHEMA_REGISTRY_URL;
const v1 = JSON.parse(avroSchemas.swipe);
const withField = (name) => ({ ...v1, fields: [{ name, type: 'string', default: '' }, ...v1.fields] });

/** Registers a schema, and gives a function that makes records with it. */
async function writerOf(world, schema, subject = 'swipe-events-value') {
  const reply = await fetch(`${registryUrl()}/subjects/${world.settings.namespace}.${subject}/versions`, {
    method: 'POST',
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({ schema: JSON.stringify(schema) }),
  });
  const frame = Buffer.alloc(5);
  frame.writeInt32BE((await reply.json()).id, 1);
  return (fields, key = null) => ({ key, value: Buffer.concat([frame, avro.Type.forSchema(schema).toBuffer(fields)]) });
}

/** The real registry, but for the requests that `hides` picks: those get what an empty one would say. */
async function forgetfulRegistry() {
  const { origin, pathname } = new URL(registryUrl());
  const registry = { url: '', hides: (_path) => false };
  const server = createServer((asked, answer) => {
    if (registry.hides(asked.url)) {
      answer.writeHead(404, { 'content-type': 'application/json' }).end('{"error_code":40403,"message":"Not found"}');
      return;
    }
    const { method, headers } = asked;
    const onward = request(origin + asked.url, { method, headers }, (reply) =>
      reply.pipe(answer.writeHead(reply.statusCode, reply.headers)),
    );
    asked.pipe(onward.on('error', () => answer.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  registry.url = `http://127.0.0.1:${server.address().port}${pathname}`;
  return registry;
}

test('records written with older and newer schemas decode', async () => {
  const world = await newWorld();
  const older = await writerOf(world, { ...v1, fields: v1.fields.slice(0, 3) });
  const [type, ...rest] = v1.fields;
  const newer = await writerOf(world, {
    ...v1,
    fields: [
      { name: 'scores', type: { type: 'map', values: { type: 'array', items: 'long' } }, default: {} },
      ...rest.toReversed(),
      { ...type, type: { ...type.type, symbols: ['boost', ...type.type.symbols] } },
    ],
  });
  await world.publishRaw(
    'swipe-events',
    older(like('ana', 'ben')),
    newer({ ...like('ben', 'ana'), scores: { elo: [1, 2] }, event_id: 'e1', occurred_at: startMs }),
    newer({ ...like('ben', 'cho'), type: 'boost' }),
  );
  expect(await decodeRecords(await world.records('swipe-events'), world.connections.schemas)).toMatchObject({
    swipes: [
      { type: 'like', actor: 'ana', target: 'ben' },
      { type: 'like', actor: 'ben', target: 'ana', id: 'e1', atMs: startMs },
    ],
    bad: [{ reason: expect.stringContaining('type is unknown') }],
  });

  const schema = JSON.parse(avroSchemas.profile.replace('"incognito"', '"incognito", "friends_only"'));
  const profile = await writerOf(world, schema, 'profile-events-value');
  const ana = { user_id: 'ana', name: 'Ana', birth_date: '1995-04-12', gender: 'woman', visibility: 'friends_only' };
  await world.publishRaw('profile-events', profile(ana, Buffer.from('ana')));
  const { profiles } = await decodeRecords(await world.records('profile-events'), world.connections.schemas);
  expect(profiles).toMatchObject([{ profile: { name: 'Ana', visibility: 'paused' } }]);
});

test('a registry that is down, hangs or has lost its data pauses the work, and nothing is a dead letter', async () => {
  const registry = await forgetfulRegistry();
  const proxy = await startProxy(registry.url);
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: proxy.address });
  const { log, warnings } = recordingLog();
  const engine = await world.start({ log });
  const outages = [
    [proxy.cut, /schema registry is unavailable/],
    [proxy.freeze, /schema registry is unavailable.*(did not answer|timeout)/i],
    [() => Object.assign(registry, { hides: () => true }), /schema registry has lost/],
  ];
  for (const [n, [begin, warning]] of outages.entries()) {
    const write = await writerOf(world, withField(`extra${n}`));
    begin();
    warnings.length = 0;
    await world.publishRaw('swipe-events', write(like(`a${n}`, `b${n}`)), write(like(`b${n}`, `a${n}`)));
    await expect.poll(() => warnings.join('\n'), patiently).toMatch(warning);
    expect(await world.matches()).toHaveLength(n);

    proxy.restore();
    registry.hides = () => false;
    await engine.caughtUp();
    expect(await world.matches()).toHaveLength(n + 1);
  }
  expect(await world.records('dead-letters')).toEqual([]);
});

test('a 404 is not believed when the registry gets its data back right after giving it', async () => {
  const registry = await forgetfulRegistry();
  const world = await newWorld({ REQUITE_SCHEMA_REGISTRY_URL: registry.url });
  await world.publishRaw('swipe-events', (await writerOf(world, withField('extra')))(like('ana', 'ben')));
  const records = await world.records('swipe-events');
  let requests = 0;
  registry.hides = () => requests++ === 0;
  await expect(decodeRecords(records, world.connections.schemas)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  expect(await decodeRecords(records, world.connections.schemas)).toMatchObject({
    swipes: [{ actor: 'ana' }],
    bad: [],
  });
});

test('a registration that the registry fails is tried again, but not for ever', async () => {
  const world = await newWorld();
  const settings = { ...world.settings, namespace: `${world.settings.namespace}b` };
  const register = async (failures: number) =>
    new Registry((await failingRegistry(world, failures)).url, settings).register('swipe-events', avroSchemas.swipe);
  await expect(register(100)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  expect(await register(2)).toBeGreaterThan(0);
});
