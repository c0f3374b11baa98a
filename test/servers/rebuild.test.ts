import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { createReader } from '../../reads/reader.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { everyRun, files } from '../support/datasets.ts';
import { block, like, pass, startMs } from '../support/events.ts';
import { generateHistory } from '../support/histories.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { flushRedis, placesHolding, wipePostgres } from '../support/stored.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const workers = ['matcher', 'relay', 'projections'] as const;

function readerOf(world: World, overrides = {}) {
  const reader = createReader({ ...world.settings, ...overrides });
  world.atEnd(reader.close);
  return reader;
}

async function everythingRead(world: World, users: string[]) {
  const reader = readerOf(world);
  const reads = [];
  for (const user of users) {
    const lists = [reader.matches(user), reader.likes(user), reader.blocks(user), reader.seen(user, users)];
    reads.push(await Promise.all([...lists, reader.showable(user, users), reader.profile(user)]));
  }
  return { reads, matches: await world.matches(), announcements: (await world.records('match-events')).length };
}

async function expectSameAfterLosingAll(world: World, users: string[]) {
  const before = await everythingRead(world, users);
  await Promise.all([wipePostgres(world), flushRedis(world)]);
  expect(await world.spawn(['rebuild', '--all']).exited).toMatchObject({ code: 0 });
  const after = await everythingRead(world, users);
  expect(after.announcements).toBe(before.announcements);
  expect(after.reads).toEqual(before.reads);
  expect(JSON.stringify(after.matches) === JSON.stringify(before.matches)).toBe(true);
  return before;
}

test('with PostgreSQL and Redis both lost, a history of every kind of event comes back, and nobody is told again', async () => {
  const world = await newWorld();
  const shiftMs = Date.now() - 3_600_000 - startMs;
  const history = generateHistory(6, { circles: 12, peoplePerCircle: 4 })
    .toSorted((one, other) => one.occurred_at.localeCompare(other.occurred_at))
    .map((event) => ({ ...event, occurred_at: new Date(Date.parse(event.occurred_at) + shiftMs).toISOString() }));
  const users = [...new Set(history.map((event) => event.swipee_id ?? event.target_id))];
  const engine = await world.start({ roles: [...workers] });
  await world.publish(
    ...users.map((user_id) => ({ type: 'profile', user_id, name: user_id, birth_date: '1990-01-01', gender: 'x' })),
  );
  for (const part of [history.slice(0, 200), history.slice(200)]) await world.publish(...part).then(engine.caughtUp);
  await expect.poll(() => unpurgedUsers(world.connections.shards), patiently).toEqual([]);
  await engine.stop();
  const reasons = new Set((await world.matchEvents()).map(({ reason }) => reason));
  expect([...reasons]).toEqual(expect.arrayContaining(['blocked', 'unmatched', 'erased']));
  await expectSameAfterLosingAll(world, users);
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0, stdout: '' });
});

// The largest file takes minutes, so it is left to REQUITE_TEST_EVERY_RUN=1.
const { name: file, matches: count } = everyRun ? files.at(-1) : files[0];

test.skipIf(!process.env.REQUITE_DATASETS)(`and so does ${file}`, { timeout: 900_000 }, async () => {
  const world = await newWorld();
  expect((await world.spawn(['import', '--wait', join(process.env.REQUITE_DATASETS, file)]).exited).code).toBe(0);
  const { matches } = await expectSameAfterLosingAll(
    world,
    Array.from({ length: 60 }, (_, index) => String(index * 7 + 1)),
  );
  expect(matches).toHaveLength(count);
});

test('the old edition serves, own writes included, until the switch; an interrupted rebuild goes on', async () => {
  const world = await newApiWorld();
  const api = await startHttp(world, everyRole);
  const ana = api.as('ana');
  const readSide = world.connections.readSide;
  await world.publish(like('ana', 'ben'), like('ben', 'ana'), like('cho', 'ana'));
  await api.caughtUp();
  const stream = await ana.listen();

  const interruption = new AbortController();
  const interrupted = rebuild(world.connections.eventLog, readSide, readSide.projections, {
    signal: interruption.signal,
    onProgress: () => interruption.abort(),
  });
  await expect(interrupted).rejects.toThrow(/abort/);
  const begun = await readSide.likes.buildingRow();

  let rebuilding = true;
  const rebuilt = rebuild(world.connections.eventLog, readSide, readSide.projections).finally(() => {
    rebuilding = false;
  });
  let likers = 1;
  while (rebuilding) {
    if (likers < 400) await api.as(`fan${likers++}`).like('ana');
    expect(await ana.get('/likes/incoming')).toMatchObject({ status: 200, body: { count: likers } });
    expect((await ana.get('/matches')).body.matches).toHaveLength(1);
  }
  await rebuilt;
  expect((await readSide.likes.liveRow()).number).toBe(begun.number);
  expect(await placesHolding(world, /ana/)).not.toContainEqual(expect.stringMatching(/_v\d_0\b/));

  await world.publish(block('ana', 'cho'));
  expect(await stream.next()).toEqual([{ event: 'remove_card', user_id: 'cho' }]);
});

test('running workers heal a flushed Redis and a wiped database unasked', async () => {
  const world = await newWorld();
  const engine = await world.start({ roles: [...workers] });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'), like('cho', 'ana'), block('ana', 'dev'));
  await engine.caughtUp();
  const users = ['ana', 'ben', 'cho', 'dev'];
  const before = await everythingRead(world, users);
  for (const lose of [flushRedis, wipePostgres]) {
    await lose(world);
    await expect.poll(() => everythingRead(world, users), { ...patiently, interval: 500 }).toEqual(before);
  }
});

describe('after 91 days', () => {
  let world: World;
  let reader: ReturnType<typeof readerOf>;
  let caughtUp: () => Promise<unknown>;
  let kept: object;
  let matchesAfterSweep: unknown[];

  setUpOnce(async () => {
    world = await newWorld();
    ({ caughtUp } = await world.start({ roles: [...workers] }));
    await world.publish(like('ana', 'ben'), like('ben', 'ana'), pass('ana', 'cho'), like('dev', 'ana'));
    await caughtUp();
    reader = readerOf(world);
    await sweep(world.connections.readSide, Date.now() + 91 * dayMs);
    kept = {
      tails: await placesHolding(world, /tail:/),
      likers: await world.db.query('select from requite.likes_v2_0'),
    };
    matchesAfterSweep = (await reader.matches('ana')).matches;
  });

  test('Redis holds no swipe, and who liked me is empty', () => {
    expect(kept).toEqual({ tails: [], likers: [] });
  });

  test('no card returns', async () => {
    expect(await reader.seen('ana', ['ben', 'cho', 'dev'])).toEqual(['ben', 'cho']);
  });

  test('a match still stands', () => {
    expect(matchesAfterSweep).toHaveLength(1);
  });

  // It changes what has been seen, so it comes last.
  test('a like that was dropped from who liked me can still make a match', async () => {
    await world.publish(like('ana', 'dev')).then(caughtUp);
    expect(await world.matches()).toHaveLength(2);
  });
});
