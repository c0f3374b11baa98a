import { expect, test } from 'vitest';
import { like, report } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { startReceiver } from '../support/receiver.ts';
import { newWorld } from '../support/world.ts';

const roles = ['matcher', 'relay', 'projections', 'webhooks'] as const;
const mutual = (one: string, other: string) => [like(one, other), like(other, one)];

test("20,000 reports of one pair come in order, and hold up no other pair's webhook", async () => {
  const receiver = await startReceiver();
  const world = await newWorld(receiver.env);
  const engine = await world.start({ roles });
  await world.publish(...Array.from({ length: 20_000 }, (_, n) => ({ ...report('ana', 'ben'), text: String(n) })));
  await engine.caughtUp();
  await world.publish(...mutual('cho', 'dev'));
  await receiver.typesAbout('cho').toEqual(['match.created']);
  expect(receiver.about('ana').length).toBeLessThan(20_000);
  await expect.poll(() => receiver.about('ana').length, patiently).toBeGreaterThan(500);
  expect(
    receiver
      .about('ana')
      .slice(0, 500)
      .map(({ data }) => Number(data.text)),
  ).toEqual([...Array(500).keys()]);
  // So a claim has nothing to pass over.
  expect((await world.db.query('select from requite.webhooks where due_at <= now()')).length).toBeLessThanOrEqual(1);
});

test.for([429, 503])('Retry-After on a %i is heeded, and only a 429 holds the other webhooks back', async (status) => {
  const receiver = await startReceiver();
  const world = await newWorld({ ...receiver.env, REQUITE_WEBHOOK_RETRY_SECONDS: '0.1' });
  const engines = [await world.start({ roles }), await world.start({ roles: ['webhooks'] })];
  receiver.headers = { 'retry-after': '6' };
  receiver.answer = () => (receiver.tries.length === 1 ? status : 204);
  await world.publish(...mutual('ana', 'ben'));
  await expect.poll(async () => (await engines[0].status()).webhooks.retrying, patiently).toBe(1);
  await world.publish(...mutual('cho', 'dev'));
  await expect.poll(() => receiver.taken, patiently).toHaveLength(2);

  const waitedMs = (user: string) =>
    receiver.tries.findLast(({ data }) => data.user_a === user).atMs - receiver.tries[0].atMs;
  expect(waitedMs('ana')).toBeGreaterThanOrEqual(6_000);
  if (status === 429) expect(waitedMs('cho')).toBeGreaterThanOrEqual(6_000);
  else expect(await world.db.query('table requite.webhook_pause')).toEqual([]);
});
