import { expect, onTestFinished, test, vi } from 'vitest';
import { type Http, newApiWorld, startHttp } from '../support/http.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { startProxy } from '../support/proxy.ts';
import { startRedisProxy } from '../support/redis-proxy.ts';
import { setUpOnce, type World } from '../support/world.ts';

const patiently = { timeout: 60_000 };
const unavailable = { status: 503, headers: { 'retry-after': '1' }, body: { code: 'unavailable' } };
const needRedis = ['/likes/incoming', '/users/me/export'];
const others = ['/matches', '/blocks', '/users/ben/profile', '/users/me', '/events'];

let world: World;
let steady: Http;

setUpOnce(async () => {
  world = await newApiWorld();
  steady = await startHttp(world);
});

/** A new user with a match and a waiting like, whose API reaches every store through a proxy. */
async function behindProxies() {
  const { databaseUrl, redisUrl, kafkaBrokers } = world.settings;
  const postgres = await startProxy(databaseUrl);
  const redis = await startRedisProxy(redisUrl);
  const kafka = await startKafkaProxy(kafkaBrokers[0]);
  const proxied = { databaseUrl: postgres.address, redisUrl: redis.address, kafkaBrokers: [kafka.address] };
  // So short a timeout may also strike on a busy machine, so whatever must succeed through the proxies is retried.
  const api = await vi.waitFor(() => startHttp(world, ['api'], { ...proxied, readTimeoutMs: 500 }), patiently);
  onTestFinished(api.stop);
  const ana = api.newUser();
  const untilBack = () => expect.poll(async () => (await ana.get('/likes/incoming')).status, patiently).toBe(200);
  await steady.as('ben').like(ana.id);
  await steady.as(ana.id).like('ben');
  await steady.as('fan').like(ana.id);
  return { ana, untilBack, proxies: { postgres, redis, kafka } };
}

test.for(['postgres', 'redis'])(
  'while %s is down or hangs, what needs it gets a 503 that names no address',
  async (name) => {
    const { ana, untilBack, proxies } = await behindProxies();
    const store = proxies[name];
    for (const fault of [store.cut, store.freeze]) {
      await untilBack();
      fault();
      const more = name === 'postgres' ? [...others.map(ana.get), ana.block('zed')] : [];
      for (const answer of await Promise.all([...needRedis.map(ana.get), ...more])) {
        expect(answer).toMatchObject(unavailable);
        expect(answer.text).not.toContain('127.0.0.1');
      }
      store.restore();
    }
    await untilBack();
  },
);

test.for([
  { when: 'Kafka is down', fault: 'cut' },
  { when: "Kafka's reply is lost", fault: 'dropReplies' },
])('a swipe that fails as $when can be sent again, and matches once', async ({ fault }) => {
  const { ana, untilBack, proxies } = await behindProxies();
  await steady.as('cho').like(ana.id);
  await untilBack();
  proxies.kafka[fault]();
  expect(await ana.like('cho')).toMatchObject(unavailable);
  await untilBack(); // Reads need no Kafka.
  proxies.kafka.restore();
  await expect.poll(async () => (await ana.like('cho')).body, patiently).toMatchObject({ match: { matched: true } });
  expect((await steady.as(ana.id).like('cho')).status).toBe(400);
  const hers = (await world.matches()).filter(({ user_b }) => user_b === ana.id);
  expect(hers.map(({ user_a }) => user_a).sort()).toEqual(['ben', 'cho']);
});

test('a like whose reply from PostgreSQL is lost is answered 202, and matches once', async () => {
  const { ana, untilBack, proxies } = await behindProxies();
  await steady.as('cho').like(ana.id);
  await untilBack();
  proxies.postgres.dropReplies();
  const pending = { status: 202, body: { status: 'recorded', pending: true } };
  await expect.poll(() => ana.like('cho', 'key'), patiently).toMatchObject(pending);
  proxies.postgres.restore();
  const workers = await world.start();
  await workers.caughtUp().finally(workers.stop);
  const hers = (await world.matches()).filter(({ user_b }) => user_b === ana.id);
  expect(hers.map(({ user_a }) => user_a)).toEqual(['ben', 'cho']);
});

test("a database that has gone back in time does not make a rewind miss the user's last swipe", async () => {
  const own = await newApiWorld();
  const api = await startHttp(own);
  const ana = api.as('ana');
  await ana.pass('ben');
  await own.connections.shards.each((await own.connections.shards.map()).members, (db) =>
    db.query(`delete from requite.names; update requite.engine set phase = 'unverified'`),
  );
  expect(await ana.rewind()).toMatchObject(unavailable);
  expect(await api.as('nobody').rewind()).toMatchObject(unavailable);
});

test('a swipe is answered 202 while the database is wiped', async () => {
  const own = await newApiWorld();
  const ana = (await startHttp(own)).as('ana');
  expect((await ana.like('ben')).status).toBe(201);
  for (const db of own.connections.shards.primaries) await db.query(`drop schema "${db.schema}" cascade`);
  // For longer than the process goes by the editions that it last saw.
  const statuses = new Set();
  for (let n = 0, endMs = performance.now() + 2_500; performance.now() < endMs; n++)
    statuses.add((await ana.pass(`user${n}`)).status);
  expect([...statuses]).toEqual([202]);
});
