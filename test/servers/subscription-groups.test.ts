import { expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { groupIdOf } from '../../stores/kafka/group-members.ts';
import { like } from '../support/events.ts';
import { operator } from '../support/kafka.ts';
import { newWorld, type World } from '../support/world.ts';

async function newMatcher() {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const engine = await world.start();
  const match = (user: string) => world.publish(like(user, 'zed'), like('zed', user)).then(engine.caughtUp);
  return { world, match };
}

async function subscribe(world: World, overrides = {}) {
  const reader = createReader({ ...world.settings, ...overrides });
  world.atEnd(reader.close);
  const events = (await reader.subscribe({ group: 'chat' }))[Symbol.asyncIterator]();
  return { close: reader.close, next: async () => (await events.next()).value.user_a };
}

/** As Kafka does after 7 days with no member. */
const forget = async (world: World) =>
  (await operator(world)).deleteGroups([groupIdOf(world.settings, 'subscription.chat')]);

test('a group that Kafka has forgotten resumes where it was', async () => {
  const { world, match } = await newMatcher();
  await match('before');
  const first = await subscribe(world);
  for (const user of ['ana', 'ben']) await match(user);
  expect([await first.next(), await first.next()]).toEqual(['ana', 'ben']);
  await first.close();
  await forget(world);
  await match('cho');

  const second = await subscribe(world);
  await match('dev');
  expect([await second.next(), await second.next()]).toEqual(['ben', 'cho']);
});

test('so does a group that only an earlier release has run, after `requite migrate`', async () => {
  const { world, match } = await newMatcher();
  await world.connections.admin.commit('subscription.chat', { 'match-events:0': 0 });
  expect(await world.spawn(['migrate']).exited).toMatchObject({ code: 0 });
  await forget(world);
  await match('ana');
  const subscription = await subscribe(world);
  await match('ben');
  expect(await subscription.next()).toBe('ana');
});

test("a group that Kafka does not know fails if PostgreSQL can't say whether it is new", async () => {
  const world = await newWorld();
  await expect(subscribe(world, { databaseUrl: 'postgres://127.0.0.1:1/none' })).rejects.toMatchObject({
    code: 'UNAVAILABLE',
  });
});
