import { beforeAll, describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { createReader } from '../../reads/reader.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { block, like, pass, rewind, startMs, unblock, unmatch } from '../support/events.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { expectedReads } from '../support/naive-reads.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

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

describe('with old and many swipes', () => {
  let world: World;
  let reader: ReturnType<typeof createReader>;
  let play: (events: object[]) => Promise<unknown>;

  const sweepAt = (atMs: number) => sweep(world.connections.readSide, atMs);
  const many = Array.from({ length: 6_500 }, (_, n) => `u${n}`);
  const old = ['rewound', 'liked', 'passed', 'kept'];
  const oldSwipesOf = (user: string) =>
    old.map((other) => daysAgo(31, (other === 'passed' ? pass : like)(user, other)));

  setUpOnce(async () => {
    ({ world, reader, play } = await start());
    await play([
      ...many.map((other, n) => daysAgo(2 - n / 10_000, pass('busy', other))),
      ...oldSwipesOf('ana'),
      ...oldSwipesOf('bea'),
      daysAgo(29, pass('ana', 'recent')),
      ...many.slice(0, 510).map((other, n) => daysAgo(2 - n / 1_000, like(other, 'star'))),
      ...[0.5, 6, 89, 91].map((days) => daysAgo(days, like(`fan${days}`, 'ben'))),
    ]);

    await sweepAt(nowMs);
  });

  test('every swipe counts as seen, however many and however old', async () => {
    expect(await reader.seen('busy', [...many, 'stranger'])).toEqual(many);
    expect(await reader.seen('ana', [...old, 'recent', 'stranger'])).toEqual([...old, 'recent']);
  });

  test('a card returns once the days that are set for it have passed', async () => {
    const forgetful = createReader({ ...world.settings, cardsReturnAfterDays: 30 });
    expect(await forgetful.seen('ana', [...old, 'recent']).finally(forgetful.close)).toEqual(['recent']);
  });

  test('who liked me keeps the newest 500', async () => {
    expect(await reader.likes('star', { limit: 1 })).toMatchObject({ count: 500, likes: [{ user: { id: 'u509' } }] });
  });

  test('who liked me gives rough times, and drops likes older than 90 days', async () => {
    expect((await reader.likes('ben')).likes.map(({ when }) => when)).toEqual(['today', 'this week', 'earlier']);
  });

  test('an invalid user id is refused', async () => {
    await expect(reader.matches('no id')).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
  });

  describe('after rewinds and blocks of swipes that have left Redis', () => {
    beforeAll(async () => {
      const blocked = ['liked', 'passed'].flatMap((other) => [
        daysAgo(2, block(other, 'bea')),
        daysAgo(1, unblock(other, 'bea')),
      ]);
      await play([rewind('bea', 'rewound'), daysAgo(29, pass('bea', 'recent')), ...blocked]);
    });

    test('a rewound or voided like no longer counts as seen', async () => {
      expect(await reader.seen('bea', old)).toEqual(['passed', 'kept']);
    });

    test('nor does it once those have left Redis too', async () => {
      await sweepAt(nowMs);
      expect(await reader.seen('bea', old)).toEqual(['passed', 'kept']);
    });
  });
});

describe('a subscription', () => {
  let world: World;
  let reader: ReturnType<typeof createReader>;
  let openedBetween: Awaited<ReturnType<typeof open>>;
  const open = async (from?: string) => (await reader.subscribe({ from }))[Symbol.asyncIterator]();
  const ended = { type: 'match_ended', version: 2 };

  setUpOnce(async () => {
    world = await newWorld();
    const engine = await world.start();
    reader = createReader(world.settings);
    world.atEnd(reader.close);
    await world.publish(like('ana', 'ben', 1), like('ben', 'ana', 2));
    await engine.caughtUp();
    openedBetween = await open();
    await world.publish(unmatch('ana', 'ben', 3));
  });

  test('starts now by default', async () => {
    expect((await openedBetween.next()).value).toMatchObject(ended);
  });

  test('can start at the start', async () => {
    const events = await open('start');
    expect((await events.next()).value).toMatchObject({ type: 'match_created', user_a: 'ana', user_b: 'ben' });
    expect((await events.next()).value).toMatchObject(ended);
  });

  test('can start behind a cursor', async () => {
    const { value: first } = await (await open('start')).next();
    expect((await (await open(first.cursor)).next()).value).toMatchObject(ended);
  });

  test('ends with its reader', async () => {
    const own = createReader(world.settings);
    world.atEnd(own.close);
    const events = (await own.subscribe({ from: 'start' }))[Symbol.asyncIterator]();
    for (const _ of ['created', 'ended']) await events.next();
    const waiting = events.next();
    await own.close();
    expect((await waiting).done).toBe(true);
  });
});
