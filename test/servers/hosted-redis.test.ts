import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createSecureContext, createServer as createTlsServer } from 'node:tls';
import { Redis as Client } from 'ioredis';
import { expect, test, vi } from 'vitest';
import { sweep } from '../../projections/sweeper.ts';
import { Redis } from '../../stores/redis/redis.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { appConfig, configFile, everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { startProxy } from '../support/proxy.ts';
import { newCertificate, ownRedis } from '../support/secure-servers.ts';
import { needs } from '../support/tools.ts';
import { onFinished } from '../support/world.ts';

function redisAt(redisUrl: string, more = {}) {
  const redis = new Redis(resolveSettings({ redisUrl, ...more }), 15_000);
  onFinished(() => redis.close());
  return redis;
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onFinished(() => void server.close());
  return server.address().port;
}

function pipeTo(port: number, socket) {
  const upstream = connect(port, '127.0.0.1').on('error', () => {});
  socket
    .on('error', () => {})
    .pipe(upstream)
    .pipe(socket);
}

test('after a failover behind one address, the API serves again by itself', async () => {
  const [old, fresh] = [await ownRedis(), await ownRedis()];
  let primary = old;
  const port = await listening(createServer((socket) => pipeTo(primary, socket)));
  const { as } = await startHttp(await newApiWorld({ REQUITE_REDIS_URL: `redis://127.0.0.1:${port}` }));
  expect((await as('ana').putProfile()).status).toBe(200);

  const demoted = new Client(old, '127.0.0.1');
  await demoted.replicaof('127.0.0.1', fresh).finally(() => demoted.disconnect());
  primary = fresh;
  await expect.poll(async () => (await as('ana').putProfile()).status, { ...patiently, timeout: 20_000 }).toBe(200);
});

test("TLS sends the server's name", async (context) => {
  needs(context, 'openssl');
  const { cert, key } = await newCertificate('redis');
  const plain = await ownRedis();
  const named = createSecureContext({ cert: readFileSync(cert), key: readFileSync(key) });
  // It has a certificate only for a client that names it.
  const port = await listening(
    createTlsServer({ SNICallback: (_, done) => done(null, named) }, (socket) => pipeTo(plain, socket)),
  );
  expect(await redisAt(`rediss://localhost:${port}`, { redisTlsCaFile: cert }).use((client) => client.ping())).toBe(
    'PONG',
  );
});

test('a proxy in front of shards is given one hash tag at a time', async () => {
  const port = await ownRedis('--cluster-enabled', 'yes');
  const node = new Client(port, '127.0.0.1');
  onFinished(() => node.disconnect());
  await node.cluster('ADDSLOTS', ...Array.from({ length: 16_384 }, (_, slot) => slot));
  await expect.poll(() => node.cluster('INFO'), patiently).toContain('cluster_state:ok');
  const reply = (bytes: Buffer) =>
    Buffer.from(bytes.toString('latin1').replace('cluster_enabled:1', 'cluster_enabled:0'), 'latin1');
  const proxy = await startProxy(`redis://127.0.0.1:${port}`, () => ({ reply }));
  const { as, caughtUp } = await startHttp(await newApiWorld({ REQUITE_REDIS_URL: proxy.address }), everyRole);
  await caughtUp();
  await as('ana').like('ben');
  expect((await as('ben').like('ana')).body.match.matched).toBe(true);
});

/** Makes a script fail as a strict server would, at the first key that it has not declared. */
const strict = `
local declared, server = {}, redis
for _, key in ipairs(KEYS) do declared[key] = true end
local redis = { sha1hex = server.sha1hex, call = function(name, ...)
  local args, step = { ... }, name == 'MSET' and 2 or 1
  for at = 1, name:match('^M[GS]ET') and #args or math.min(#args, 1), step do
    if not declared[args[at]] then error('undeclared key ' .. args[at]) end
  end
  return server.call(name, ...)
end }
`;

test('every script declares its keys', async () => {
  const { run } = Redis.prototype;
  const faults = [];
  const spy = vi.spyOn(Redis.prototype, 'run').mockImplementation(function (script, keys, ...rest) {
    return run.call(this, { sha: '0'.repeat(40), source: strict + script.source }, keys, ...rest).catch((error) => {
      faults.push(error.message);
      throw error;
    });
  });
  onFinished(() => spy.mockRestore());
  const world = await newApiWorld({ REQUITE_CONFIG: configFile({ ...appConfig, default_plan: 'plus' }) });
  const { as, caughtUp } = await startHttp(world, everyRole);
  await caughtUp();
  const users = ['ana', 'ben', 'cho', 'dev'].map((user) => as(user));
  const [ana, ben, cho, dev] = users;
  await Promise.all(users.map((user) => user.putProfile(user.id, { location: { lat: 38.72, lng: -9.14 } })));
  await Promise.all([ana.get('/feed'), ana.like('ben', 'a key'), cho.like('ben'), dev.pass('ana'), ben.block('dev')]);
  await Promise.all([
    ben.get('/likes/incoming'),
    ben.like('ana'),
    cho.rewind(),
    dev.get('/feed'),
    dev.delete('/users/me'),
  ]);
  await caughtUp();
  const { readSide } = world.connections;
  await ana.send('POST', '/swipes/batch', { swipes: ['cho', 'eve'].map((swipee_id) => ({ swipee_id, liked: true })) });
  await sweep(readSide, Date.now());
  await cho.get('/feed');
  await (await readSide.feed.live()).watch.check(['g0']);
  await (await readSide.blocks.live()).forget(['ben']);
  await (await readSide.likes.live()).missing({
    swipes: [{ type: 'like', actor: 'ana', target: 'ben', atMs: Date.now() }],
  });

  expect(faults.filter((fault) => fault.includes('undeclared'))).toEqual([]);
  expect((await ana.get('/matches')).body.matches).toHaveLength(1);
});
