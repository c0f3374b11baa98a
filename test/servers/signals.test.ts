import { expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { loadSignals, noteServed } from '../../reads/ranking/index.ts';
import { askerFactor } from '../../reads/ranking/reciprocal.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { seededRandom } from '../../stores/random.ts';
import { type LoggedEvent, noEvents } from '../../streams/codec/logged-events.ts';
import { startMs } from '../support/events.ts';
import { SignalsModel } from '../support/signals-model.ts';
import { newWorld } from '../support/world.ts';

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

test('a swipe counts once, moves only the swipee, and fades', async () => {
  const { readSide, model, log, add, apply, of } = await setUp();
  await expect(loadSignals(readSide.signals, ['ana'])).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await model.storage.markReady({});
  add('super_like', 'ana', 'ben');
  add('pass', 'ana', 'cy');
  add('rewind', 'ana', 'cy');
  add('like', 'dee', 'ben');

  await model.write({ ...noEvents(), swipes: log });
  expect(await of('ana')).toEqual({ ...(await of('nobody')), activeAtMs: startMs });
  expect(await of('ben')).toEqual(await of('nobody'));

  await apply(0, 1);
  await apply(0, 3); // As after a crash: a batch that begins before the checkpoint and ends after it.
  await apply(0, 3);
  expect(await of('ana')).toMatchObject({ rating: 1000, joinedAtMs: startMs, likeRate: 2.5 / 7 });
  expect(await of('ben')).toMatchObject({ rating: 1016, likesLastDay: 1, activeAtMs: 0 });
  expect(await of('cy')).toMatchObject({ rating: 984, likesLastDay: 0 });
  expect(await of('ben', startMs + 15 * dayMs)).toMatchObject({ rating: 1008, likesLastDay: 0 });
  expect(await of('ben', startMs + 31 * dayMs)).toMatchObject({ rating: 1000 });
  await apply(3);
  expect((await of('ben')).rating).toBeCloseTo(1031.26, 2);
  expect([await model.lastActiveMs('dee' as UserId), await model.lastActiveMs('ben' as UserId)]).toEqual([
    startMs,
    undefined,
  ]);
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

test('impressions and factors are kept, fade, and go with an erased user', async () => {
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
  expect(await of('ana')).toEqual({ ...blank, factor: Math.fround(askerFactor(request)) });
  expect(await of('ben')).toEqual({ ...blank, impressionsToday: 2, recentImpressions: 2 });
  expect(await of('cy')).toEqual(blank);
  expect(await of('ben', startMs + dayMs)).toMatchObject({ impressionsToday: 0, recentImpressions: 1 });
  await noteServed(readSide.signals, { ...request, nowMs: startMs + dayMs }, candidates);
  expect(await of('ben', startMs + dayMs)).toMatchObject({ impressionsToday: 1, recentImpressions: 2 });

  const crowd = [...Array.from({ length: 9000 }, (_, index) => `u${index}`), 'ben'];
  expect((await model.of(crowd, startMs + dayMs)).findIndex((one) => one.impressionsToday > 0)).toBe(9000);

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
