import { expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { createReader } from '../../reads/reader.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { block, like, pass, rewind, startMs, unblock, unmatch } from '../support/events.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { expectedReads } from '../support/naive-reads.ts';
import { newWorld } from '../support/world.ts';

const nowMs = Date.now();
const daysAgo = (days, event) => ({ ...event, occurred_at: new Date(nowMs - Math.round(days * dayMs)).toISOString() });

async function start() {
  const world = await newWorld();
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  const { databaseUrl, redisUrl, namespace, readTimeoutMs } = world.settings;
  const reader = createReader({ databaseUrl, redisUrl, namespace, readTimeoutMs });
  world.atEnd(reader.close);
  const play = (events) => world.publish(...events).then(engine.caughtUp);
  await engine.caughtUp();
  return { world, reader, play };
}

async function everyPage(read, user, name, limit = 2) {
  const pages = [await read(user, { limit })];
  while (pages.at(-1).next_cursor) pages.push(await read(user, { limit, cursor: pages.at(-1).next_cursor }));
  const items = pages.flatMap((page) => page[name]);
  expect(pages[0].count ?? items.length).toBe(items.length);
  return items;
}

test.for([1, 2])('the readers answer as the naive model does, on shuffled and repeated history %i', async (seed) => {
  const { world, reader, play } = await start();
  const history = generateHistory(seed, { circles: 20, peoplePerCircle: 5, eventsPerCircle: 70 }).map((event) =>
    daysAgo(2 - (Date.parse(event.occurred_at) - startMs) / dayMs, event),
  );
  for (const batch of inBatches(redelivered(history, seed), 3)) await play(batch);
  await expect.poll(() => unpurgedUsers(world.connections.shards), { timeout: 90_000 }).toEqual([]);

  const listed = new Set();
  for (let circle = 0; circle < 20; circle++) {
    const events = history.filter((event) => (event.swipee_id ?? event.target_id).endsWith(`.${circle}`));
    const people = [...new Set(events.map((event) => event.swipee_id ?? event.target_id))];
    const compare = async (user) => {
      const others = people.filter((other) => other !== user);
      const answers = {
        showable: await reader.showable(user, others),
        seen: await reader.seen(user, others),
        blocks: (await everyPage(reader.blocks, user, 'blocks')).map(({ user_id }) => user_id).sort(),
        likes: await everyPage(reader.likes, user, 'likes', 1),
        matches: await everyPage(reader.matches, user, 'matches', 1),
      };
      expect(answers, user).toEqual(expectedReads(events, user, people));
      for (const [name, list] of Object.entries(answers)) if (list.length > 1) listed.add(name);
    };
    await Promise.all(people.map(compare));
  }
  expect(listed.size).toBe(5);
});

test('old and surplus swipes move to the Bloom filters, and the bounds of who liked me hold', async () => {
  const { world, reader, play } = await start();
  const readSide = world.connections.readSide;
  const exactly = async (user) => (await (await readSide.seen.live()).hashes.entriesOf(user)).map(([other]) => other);
  const many = Array.from({ length: 6_500 }, (_, n) => `u${n}`);
  const old = ['rewound', 'liked', 'passed', 'kept'];
  await play([
    ...many.map((other, n) => daysAgo(2 - n / 10_000, pass('busy', other))),
    ...old.map((other) => daysAgo(31, (other === 'passed' ? pass : like)('ana', other))),
    daysAgo(29, pass('ana', 'recent')),
    ...many.slice(0, 510).map((other, n) => daysAgo(2 - n / 1_000, like(other, 'star'))),
    ...[0.5, 6, 89, 91].map((days) => daysAgo(days, like(`fan${days}`, 'ben'))),
  ]);
  expect((await exactly('busy')).length, 'before any sweep').toBeLessThan(many.length);
  await sweep(readSide, [], nowMs);
  expect((await exactly('busy')).sort()).toEqual(many.slice(-5_000).sort());
  expect(await reader.seen('busy', [...many, 'stranger'])).toEqual(many);
  expect(await exactly('ana')).toEqual(['recent']);
  expect(await reader.seen('ana', [...old, 'recent', 'stranger'])).toEqual([...old, 'recent']);

  const blocked = ['liked', 'passed'].flatMap((other) => [
    daysAgo(2, block(other, 'ana')),
    daysAgo(1, unblock(other, 'ana')),
  ]);
  await play([rewind('ana', 'rewound'), ...blocked]);
  expect(await reader.seen('ana', old)).toEqual(['passed', 'kept']);

  expect(await reader.likes('star', { limit: 1 })).toMatchObject({ count: 500, likes: [{ user: { id: 'u509' } }] });
  expect((await reader.likes('ben')).likes.map(({ when }) => when)).toEqual(['today', 'this week', 'earlier']);

  await sweep(readSide, [], nowMs + 40 * dayMs);
  expect((await exactly('ana')).sort(), 'exceptions stay exact').toEqual(['liked', 'passed', 'rewound']);
  await expect(reader.matches('no id')).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
});

test('a subscription starts now, at the start or behind a cursor, and ends with its reader', async () => {
  const world = await newWorld();
  const engine = await world.start();
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  const open = async (from?: string) => (await reader.subscribe({ from }))[Symbol.asyncIterator]();
  await world.publish(like('ana', 'ben', 1), like('ben', 'ana', 2));
  await engine.caughtUp();
  const fromNow = await open();
  const fromStart = await open('start');
  await world.publish(unmatch('ana', 'ben', 3));
  const { value: first } = await fromStart.next();
  expect(first).toMatchObject({ type: 'match_created', user_a: 'ana', user_b: 'ben' });
  for (const events of [fromNow, fromStart, await open(first.cursor)]) {
    expect((await events.next()).value).toMatchObject({ type: 'match_ended', version: 2 });
  }
  const waiting = fromNow.next();
  await reader.close();
  expect((await waiting).done).toBe(true);
});
