import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { classicRanker, classicScore } from '../../reads/ranking/classic.ts';
import { loadRanker } from '../../reads/ranking/index.ts';
import type { Candidate, Ranker } from '../../reads/ranking/ranker.ts';
import { askerFactor, reciprocalRanker } from '../../reads/ranking/reciprocal.ts';
import { seededRandom } from '../../stores/random.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { largestCities } from '../../tools/simulator/cities.ts';
import { gini, play } from '../../tools/simulator/play.ts';
import { populate } from '../../tools/simulator/population.ts';
import { memoryBackend } from '../support/memory-backend.ts';

const nowMs = Date.UTC(2026, 0, 1);
const plain = { dailyImpressions: undefined, newcomerBoost: 1, rarelyShownBoost: 1 };
const usual: UserSignals = {
  activeAtMs: nowMs,
  joinedAtMs: 0,
  rating: 1000,
  likesLastDay: 0,
  likeRate: 0.3,
  appeal: 1,
  impressionsToday: 0,
  recentImpressions: 50,
  factor: 0.1,
};

const person = (id: string | number, signals: Partial<UserSignals> = {}, more: Partial<Candidate> = {}): Candidate => ({
  id: String(id),
  distanceKm: 4,
  likesAsker: false,
  signals: { ...usual, ...signals },
  ...more,
});
const many = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, index) => make(index));
const requestFor = (candidates: Candidate[], random = seededRandom(1), limit = 20) => ({
  asker: { id: 'asker', signals: usual },
  candidates,
  population: 1000,
  limit,
  nowMs,
  random,
});
const idsOf = (cards: Candidate[]) => cards.map(({ id }) => id);

describe('classic', () => {
  test('scores by the formula', () => {
    const one = person(1, { activeAtMs: nowMs - 2 * dayMs, likesLastDay: 100, rating: 1100, impressionsToday: 1000 });
    expect(classicScore(usual, one, nowMs)).toBeCloseTo((0.3 / 2 + 0.25 / 5 + 0.2 + 0.25 * 0.75) / 2, 9);
  });

  const candidates = many(200, (index) => person(index, {}, { distanceKm: index }));
  const twoPages = () =>
    many(2, (seed) => idsOf(classicRanker(plain)(requestFor(candidates, seededRandom(seed))).slice(0, 20)));

  test('puts the best four at places 5 to 8', () => {
    for (const page of twoPages()) expect(page.slice(4, 8)).toEqual(['0', '1', '2', '3']);
  });

  test('draws four of twenty at random', () => {
    const pages = twoPages();
    for (const page of pages) expect(page.filter((id) => Number(id) < 16)).toHaveLength(16);
    expect(new Set(pages.flat()).size).toBeGreaterThan(22);
  });
});

describe('reciprocal', () => {
  const first = (...candidates: Candidate[]) => reciprocalRanker(plain)(requestFor(candidates, undefined, 1))[0]!.id;

  test.each([
    ['likelier to like back', { likeRate: 0.05 }],
    ['likelier to be liked', { appeal: 0.2 }],
    ['likelier to return', { activeAtMs: nowMs - 9 * dayMs }],
    ['shown less', { recentImpressions: 80 }],
  ])('prefers who is %s', (_, worse) => {
    expect(first(person('worse', worse), person('better'))).toBe('better');
  });

  test("the asker's factor is one TU step over the whole population", () => {
    const h = (1000 * Math.exp(0.3) * 0.1) / 2;
    expect(askerFactor(requestFor(many(10, (id) => person(id))))).toBeCloseTo(Math.sqrt(1 + h * h) - h, 9);
  });

  test('mixes in waiting likes, on a minority of the page', () => {
    const candidates = many(100, (index) =>
      person(index, { appeal: index < 50 ? 0.1 : 1 }, { likesAsker: index < 50 }),
    );
    const page = reciprocalRanker(plain)(requestFor(candidates)).slice(0, 20);
    expect(page.filter(({ likesAsker }) => likesAsker)).toHaveLength(8);
  });

  const farthestOnPage = (askerIsLiked: boolean) => {
    const candidates = many(60, (index) => person(index, { appeal: 1 + index / 1000 }, { distanceKm: index }));
    const page = reciprocalRanker(plain)({ ...requestFor(candidates), askerIsLiked }).slice(0, 20);
    return page.at(-1)!.distanceKm;
  };

  test('picks the nearest for someone whom nobody has liked', () => {
    expect(farthestOnPage(false)).toBe(19);
  });

  test('stays blind to distance after the last liker has been served', () => {
    expect(farthestOnPage(true)).toBe(59);
  });
});

describe.each([
  ['classic', classicRanker],
  ['reciprocal', reciprocalRanker],
])('%s', (_, rankerFor) => {
  test.each([1, 5, 30])('no place gives away any of %d likers', (likers) => {
    const random = seededRandom(likers);
    const hits = many(20, () => 0);
    for (let trial = 0; trial < 1000; trial++) {
      const candidates = many(60, (index) =>
        person(index, { appeal: 0.2 + random(), likeRate: 0.1 + random() / 2 }, { likesAsker: index < likers }),
      );
      const page = rankerFor(plain)(requestFor(candidates, random)).slice(0, 20);
      for (const [place, { likesAsker }] of page.entries()) hits[place]! += Number(likesAsker);
    }
    const mean = hits.reduce((sum, count) => sum + count) / hits.length;
    const chiSquare = hits.reduce((sum, count) => sum + (count - mean) ** 2 / mean, 0);
    expect(chiSquare).toBeLessThan(43.8); // The 99.9th percentile, at 19 degrees of freedom.
  });

  test('returns everyone once, whatever the sizes', () => {
    for (const size of [0, 1, 3, 19, 21, 70]) {
      for (const limit of [1, 2, 20, 50]) {
        for (const likerEvery of [1, 3]) {
          const candidates = many(size, (id) => person(id, { factor: 0 }, { likesAsker: id % likerEvery === 0 }));
          const cards = rankerFor(plain)(requestFor(candidates, seededRandom(size), limit));
          expect(idsOf(cards).sort()).toEqual(idsOf(candidates).sort());
        }
      }
    }
  });

  const served = (settings: object, signals: Partial<UserSignals>) => {
    const candidates = [
      ...many(200, (id) => person(id, { appeal: 1.1, likesLastDay: 1, recentImpressions: 10 })),
      person('odd', { recentImpressions: 10, ...signals }),
    ];
    return idsOf(rankerFor({ ...plain, ...settings })(requestFor(candidates))).indexOf('odd') < 20;
  };

  test('applies the daily cap', () => {
    const shown = { appeal: 3, likesLastDay: 100, impressionsToday: 10 };
    expect([served({ dailyImpressions: 11 }, shown), served({ dailyImpressions: 10 }, shown)]).toEqual([true, false]);
  });

  test('boosts newcomers', () => {
    const joined = (days: number) => served({ newcomerBoost: 2 }, { joinedAtMs: nowMs - days * dayMs });
    expect([joined(1.9), joined(2.1)]).toEqual([true, false]);
  });

  test('boosts the rarely shown', () => {
    const rare = (recentImpressions: number) => served({ rarelyShownBoost: 2 }, { recentImpressions });
    expect([rare(9), rare(10)]).toEqual([true, false]);
  });
});

function loadModule(name: string, source?: string) {
  const dir = mkdtempSync(join(tmpdir(), 'ranker-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  if (source) writeFileSync(join(dir, name), source);
  return loadRanker({ ...plain, ranker: join(dir, name) });
}

test("a user's module can be the ranker", async () => {
  const source = /```js\n(.*?)```/s.exec(readFileSync('docs/ranking.md', 'utf8'))[1];
  const ranker = await loadModule('nearest.mjs', source);
  const people = [9, 3].map((distanceKm, index) => ({ ...person(index + 1), distanceKm }));
  expect(idsOf(ranker(requestFor(people)))).toEqual(['2', '1']);
});

test.each([
  ['bad.mjs', 'export const rank = () => [];'],
  ['absent.mjs', undefined],
])('the ranker %s is a bad setting', async (name, source) => {
  await expect(loadModule(name, source)).rejects.toMatchObject({
    code: 'BAD_SETTING',
    message: expect.stringContaining(name),
  });
});

test('the Gini is 0 for equals, and near 1 when one has everything', () => {
  expect([gini([2, 2, 2]), gini([0, 0]), gini([0, 9, 0, 0]), gini([3, 1])]).toEqual([0, 0, 0.75, 0.25]);
});

test('in memory, the default ranker gives a quarter more matches than classic, with no higher Gini', async () => {
  const population = populate(1, 1000, largestCities(2));
  const outcomeOf = (ranker: Ranker) => play(population, memoryBackend(ranker));
  const defaults = resolveSettings({});
  const classic = await outcomeOf(classicRanker(defaults));
  const winner = await outcomeOf(await loadRanker(defaults));
  expect(winner.matches / classic.matches).toBeGreaterThan(1.25);
  expect(winner.gini).toBeLessThanOrEqual(classic.gini);
}, 60_000);
