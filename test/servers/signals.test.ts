import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { loadSignals } from '../../reads/ranking/index.ts';
import { askerFactor } from '../../reads/ranking/reciprocal.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { seededRandom } from '../../stores/random.ts';
import { type LoggedEvent, noEvents } from '../../streams/codec/logged-events.ts';
import { startMs } from '../support/events.ts';
import { SignalsModel } from '../support/signals-model.ts';
import { newWorld, setUpOnce } from '../support/world.ts';

async function setUp() {
  const { connections } = await newWorld();
  const readSide = connections.readSide;
  const model = await readSide.signals.live();
  const log: LoggedEvent[] = [];
  const add = (type: string, actor: string, target: string, atMs = startMs) =>
    log.push({ type, actor, target, atMs, partition: 0, offset: log.length } as LoggedEvent);
  const apply = (from: number, to = log.length) =>
    model.write(
      { ...noEvents(), swipes: log.slice(from, to) },
      { from: { 'swipe-events:0': from }, to: { 'swipe-events:0': to } },
    );
  const of = async (user: string, nowMs = startMs) => (await model.of([user], nowMs))[0]!;
  return { readSide, redis: connections.redis, model, log, add, apply, of };
}

describe('four swipes', () => {
  const seen: Record<string, UserSignals> = {};
  let whileNotReady: unknown;
  let lastActiveMs: (user: string) => Promise<number | undefined>;

  setUpOnce(async () => {
    const { readSide, model, log, add, apply, of } = await setUp();
    whileNotReady = await loadSignals(readSide.signals, ['ana']).catch((error) => error);
    await model.storage.markReady({});
    add('super_like', 'ana', 'ben');
    add('pass', 'ana', 'cy');
    add('rewind', 'ana', 'cy');
    add('like', 'dee', 'ben');

    await model.write({ ...noEvents(), swipes: log });
    seen.nobody = await of('nobody');
    seen.swiperUnlogged = await of('ana');
    seen.swipeeUnlogged = await of('ben');

    await apply(0, 1);
    await apply(0, 3); // As after a crash: a batch that begins before the checkpoint and ends after it.
    await apply(0, 3);
    seen.swiper = await of('ana');
    seen.liked = await of('ben');
    seen.passed = await of('cy');
    seen.after15Days = await of('ben', startMs + 15 * dayMs);
    seen.after31Days = await of('ben', startMs + 31 * dayMs);
    await apply(3);
    seen.likedTwice = await of('ben');
    lastActiveMs = (user) => model.lastActiveMs(user as UserId);
  });

  test('cannot be read until the projection is ready', () => {
    expect(whileNotReady).toMatchObject({ code: 'UNAVAILABLE' });
  });

  test('only mark the swiper active when they are written with no offsets', () => {
    expect(seen.swiperUnlogged).toEqual({ ...seen.nobody, activeAtMs: startMs });
    expect(seen.swipeeUnlogged).toEqual(seen.nobody);
  });

  test("move the swiper's like rate, and not their rating", () => {
    expect(seen.swiper).toMatchObject({ rating: 1000, joinedAtMs: startMs, likeRate: 2.5 / 7 });
  });

  test("move the swipee's rating once, however often they are delivered", () => {
    expect(seen.liked).toMatchObject({ rating: 1016, likesLastDay: 1, activeAtMs: 0 });
    expect(seen.passed).toMatchObject({ rating: 984, likesLastDay: 0 });
  });

  test('fade within a month', () => {
    expect(seen.after15Days).toMatchObject({ rating: 1008, likesLastDay: 0 });
    expect(seen.after31Days).toMatchObject({ rating: 1000 });
  });

  test('add less for a second like than for the first', () => {
    expect(seen.likedTwice.rating).toBeCloseTo(1031.26, 2);
  });

  test('make the swiper active, and not the swipee', async () => {
    expect([await lastActiveMs('dee'), await lastActiveMs('ben')]).toEqual([startMs, undefined]);
  });
});

test('the scripts agree with a plain model over weeks of swipes', async () => {
  const { model, log, add, apply } = await setUp();
  await model.storage.markReady({});
  const random = seededRandom(1);
  const plain = new SignalsModel();
  const users = ['a', 'b', '{7}:c', 'd%d', '5', 'f'];
  let nowMs = startMs;
  for (const days of [0, 0.2, 1, 0.1, 12, 40, 0.6, 0.5]) {
    nowMs += days * dayMs;
    const swipes = Array.from({ length: 600 }, () => {
      const from = Math.floor(random() * 6);
      const step = 1 + Math.floor(random() * 5);
      const to = (from + step) % 6;
      return { swiper: users[from]!, swipee: users[to]!, liked: random() < (from + to) / 12 };
    });
    for (const { swiper, swipee, liked } of swipes) add(liked ? 'like' : 'pass', swiper, swipee, nowMs);
    await apply(log.length - swipes.length);
    plain.record(swipes, nowMs);
    for (const [at, found] of (await model.of(users, nowMs)).entries()) {
      for (const [name, value] of Object.entries(plain.of(users[at]!, nowMs))) {
        const slack = name.endsWith('Ms') ? 0 : value * 0.005;
        expect(Math.abs(found[name as keyof UserSignals] - value), name).toBeLessThanOrEqual(slack);
      }
    }
  }
});

async function noteServed(signals, request, served) {
  const read = { atMs: request.nowMs, factor: askerFactor(request) };
  const exposures = [{ user: 'ana', impressions: 0, read }, ...served.map(({ id }) => ({ user: id, impressions: 1 }))];
  await (await signals.live()).expose(exposures, request.nowMs);
}

/** Ben's card is served to Ana twice, and Cy's is not. */
async function servedTwice() {
  const { readSide, redis, model, add, apply, of } = await setUp();
  await model.storage.markReady({});
  for (const user of ['ana', 'ben', 'cy']) add('rewind', user, 'dev');
  await apply(0);
  const blank = await of('cy');
  const candidates = ['ben', 'cy'].map((id) => ({ id, distanceKm: 2, likesAsker: false, signals: blank }));
  const request = {
    asker: { id: 'ana', signals: blank },
    candidates,
    population: 50,
    limit: 1,
    nowMs: startMs,
    random: Math.random,
  };
  await noteServed(readSide.signals, request, candidates.slice(0, 1));
  await noteServed(readSide.signals, request, candidates.slice(0, 1));
  return { readSide, redis, model, of, blank, request, candidates };
}

describe('serving a card', () => {
  let served: Awaited<ReturnType<typeof servedTwice>>;
  setUpOnce(async () => {
    served = await servedTwice();
  });

  test("keeps the asker's factor", async () => {
    const { of, blank, request } = served;
    expect(await of('ana')).toEqual({ ...blank, factor: Math.fround(askerFactor(request)) });
  });

  test('counts an impression for that candidate alone', async () => {
    const { of, blank } = served;
    expect(await of('ben')).toEqual({ ...blank, impressionsToday: 2, recentImpressions: 2 });
    expect(await of('cy')).toEqual(blank);
  });

  test('is found behind 9,000 other users in one read', async () => {
    const crowd = [...Array.from({ length: 9000 }, (_, index) => `u${index}`), 'ben'];
    expect((await served.model.of(crowd, startMs)).findIndex((one) => one.impressionsToday > 0)).toBe(9000);
  });
});

test('impressions fade by the next day, and new ones add to what is left', async () => {
  const { readSide, of, request, candidates } = await servedTwice();
  expect(await of('ben', startMs + dayMs)).toMatchObject({ impressionsToday: 0, recentImpressions: 1 });
  await noteServed(readSide.signals, { ...request, nowMs: startMs + dayMs }, candidates);
  expect(await of('ben', startMs + dayMs)).toMatchObject({ impressionsToday: 1, recentImpressions: 2 });
});

test('signals go with an erased user, and a late impression does not bring them back', async () => {
  const { readSide, redis, model, request, candidates } = await servedTwice();
  const keys = async () => {
    const all = [];
    for await (const page of redis.scan(`${redis.prefix}*`)) all.push(...page);
    return [...new Set(all)].filter((key) => !key.endsWith('checkpoints'));
  };
  expect(await keys()).toHaveLength(3);
  await model.forget(['ana', 'ben', 'cy'] as UserId[]);
  await noteServed(readSide.signals, request, candidates);
  expect(await keys()).toEqual([]);
});

test('a bulk load gives the records that batch after batch gives, and is not used where some buckets are ahead', async () => {
  const [plain, bulk] = [await setUp(), await setUp()];
  const random = seededRandom(20);
  const users = Array.from({ length: 12 }, (_, n) => `user${n}`);
  const someone = () => users[Math.floor(random() * users.length)];
  for (let n = 0; n < 8_000; n++) {
    const atMs = startMs + (n / 200 + random() * 2 + (n > 4_000 ? 10 : 0)) * dayMs;
    plain.add(['like', 'pass', 'pass', 'rewind'][Math.floor(random() * 4)], someone(), someone(), Math.round(atMs));
  }
  const at = (offset: number) => ({ 'swipe-events:0': offset });
  for (let from = 0; from < 8_000; from += 2_000) {
    const loader = await bulk.model.loader(at(from));
    for (let start = from; start < from + 2_000; start += 500) {
      await plain.apply(start, start + 500);
      await loader.add({ ...noEvents(), swipes: plain.log.slice(start, start + 500) });
    }
    await loader.commit({ from: at(from), to: at(from + 2_000) });
  }
  for (const { model } of [plain, bulk]) await model.storage.markReady({});
  for (const user of users) {
    const expected = Object.entries(await plain.of(user, startMs + 51 * dayMs));
    const close = Object.fromEntries(expected.map(([name, value]) => [name, expect.closeTo(value, 2)]));
    expect(await bulk.of(user, startMs + 51 * dayMs)).toEqual(close);
  }
  expect(await bulk.model.loader(at(7_999))).toBeUndefined();
});
