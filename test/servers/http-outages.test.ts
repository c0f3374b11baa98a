import { expect, onTestFinished, test, vi } from 'vitest';
import { type Http, newApiWorld, startHttp } from '../support/http.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { startProxy } from '../support/proxy.ts';
import { startRedisProxy } from '../support/redis-proxy.ts';
import { setUpOnce, type World } from '../support/world.ts';

const patiently = { timeout: 60_000 };
const unavailable = { status: 503, headers: { 'retry-after': '1' }, body: { code: 'unavailable' } };
const reads = ['/matches', '/likes/incoming', '/blocks', '/users/ben/profile', '/users/me', '/users/me/export'];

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
  const untilBack = () => expect.poll(async () => (await ana.get('/matches')).status, patiently).toBe(200);
  await steady.as('ben').like(ana.id);
  await steady.as(ana.id).like('ben');
  await steady.as('fan').like(ana.id);
  return { ana, untilBack, proxies: { postgres, redis, kafka } };
}

test.for(['postgres', 'redis'])('while %s is down or hangs, requests get a 503 that names no address', async (name) => {
  const { ana, untilBack, proxies } = await behindProxies();
  const store = proxies[name];
  for (const fault of [store.cut, store.freeze]) {
    await untilBack();
    fault();
    for (const answer of await Promise.all([...[...reads, '/events'].map(ana.get), ana.block('zed')])) {
      expect(answer).toMatchObject(unavailable);
      expect(answer.text).not.toContain('127.0.0.1');
    }
    store.restore();
  }
  await untilBack();
});

test.for([
  { when: 'Kafka is down', store: 'kafka', fault: 'cut' },
  { when: "Kafka's reply is lost", store: 'kafka', fault: 'dropReplies' },
  { when: "PostgreSQL's reply is lost", store: 'postgres', fault: 'dropReplies' },
])('a swipe that fails as $when can be sent again, and matches once', async ({ store, fault }) => {
  const { ana, untilBack, proxies } = await behindProxies();
  await steady.as('cho').like(ana.id);
  await untilBack();
  proxies[store][fault]();
  expect(await ana.like('cho')).toMatchObject(unavailable);
  if (store === 'kafka') await untilBack(); // Reads need no Kafka.
  proxies[store].restore();
  await expect.poll(async () => (await ana.like('cho')).body, patiently).toMatchObject({ match: { matched: true } });
  expect((await steady.as(ana.id).like('cho')).status).toBe(400);
  const hers = (await world.matches()).filter(({ user_b }) => user_b === ana.id);
  expect(hers.map(({ user_a }) => user_a).sort()).toEqual(['ben', 'cho']);
});
