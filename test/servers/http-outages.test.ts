import { expect, test, vi } from 'vitest';
import { newApiWorld, startHttp } from '../support/http.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { startProxy } from '../support/proxy.ts';
import { startRedisProxy } from '../support/redis-proxy.ts';

const patiently = { timeout: 60_000 };
const unavailable = { status: 503, headers: { 'retry-after': '1' }, body: { code: 'unavailable' } };

test('a store that is down or hangs gives 503, and a swipe that failed can be sent again', async () => {
  const world = await newApiWorld();
  const { databaseUrl, redisUrl, kafkaBrokers } = world.settings;
  const postgres = await startProxy(databaseUrl);
  const redis = await startRedisProxy(redisUrl);
  const kafka = await startKafkaProxy(kafkaBrokers[0]);
  const steady = await startHttp(world);
  const proxied = { databaseUrl: postgres.address, redisUrl: redis.address, kafkaBrokers: [kafka.address] };
  // So short a timeout may also strike on a busy machine, so whatever must succeed through the proxies is retried.
  const api = await vi.waitFor(() => startHttp(world, ['api'], { ...proxied, readTimeoutMs: 500 }), patiently);
  const ana = api.as('ana');
  const untilBack = () => expect.poll(async () => (await ana.get('/matches')).status, patiently).toBe(200);
  await steady.as('ben').like('ana');
  await steady.as('ana').like('ben');
  await steady.as('fan').like('ana');

  const reads = ['/matches', '/likes/incoming', '/blocks', '/users/ben/profile', '/users/me', '/users/me/export'];
  for (const store of [postgres, redis]) {
    for (const fault of [store.cut, store.freeze]) {
      await untilBack();
      fault();
      for (const answer of await Promise.all([...[...reads, '/events'].map(ana.get), ana.block('zed')])) {
        expect(answer).toMatchObject(unavailable);
        expect(answer.text).not.toContain('127.0.0.1');
      }
      store.restore();
    }
  }

  const faults = { cho: kafka.cut, dev: kafka.dropReplies, eve: postgres.dropReplies };
  for (const [user, fault] of Object.entries(faults)) {
    await steady.as(user).like('ana');
    await untilBack();
    fault();
    expect(await ana.like(user)).toMatchObject(unavailable);
    if (user !== 'eve') await untilBack(); // Reads need no Kafka.
    kafka.restore();
    postgres.restore();
    await expect.poll(async () => (await ana.like(user)).body, patiently).toMatchObject({ match: { matched: true } });
    expect((await steady.as('ana').like(user)).status).toBe(400);
  }
  expect(await world.matches()).toHaveLength(4);
});
