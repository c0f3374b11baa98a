// The simulator's backend without servers: the same people, signals and rankers, in a second. For tuning.

import { dayMs } from '../../projections/limits.ts';
import { shuffle } from '../../reads/ranking/order.ts';
import type { Ranker } from '../../reads/ranking/ranker.ts';
import { askerFactor } from '../../reads/ranking/reciprocal.ts';
import type { Backend } from '../../tools/simulator/play.ts';
import { distanceKm, type Person, type Population } from '../../tools/simulator/population.ts';
import { SignalsModel } from './signals-model.ts';

const nowMs = Date.UTC(2026, 0, 1, 12);
const fits = (one: Person, other: Person) =>
  one.seeks === other.gender && other.age >= one.ageMin && other.age <= one.ageMax;

export function memoryBackend({ people }: Population, ranker: Ranker, sampleSize = 80): Backend {
  const signals = new SignalsModel();
  const likers = new Map(people.map(({ id }) => [id, new Set<string>()]));
  const unserved = new Map<string, Person[]>();
  const matches: [string, string][] = [];
  for (const { id, joinedDaysAgo, activeDaysAgo } of people) {
    for (const daysAgo of [joinedDaysAgo, activeDaysAgo]) signals.active(id, nowMs - daysAgo * dayMs);
  }
  return {
    async feed(asker, random) {
      const pool =
        unserved.get(asker.id) ??
        people.filter(
          (one) => one !== asker && fits(asker, one) && fits(one, asker) && distanceKm(asker, one) <= asker.radiusKm,
        );
      const waiting = likers.get(asker.id)!;
      const candidates = shuffle(pool, random)
        .filter(({ id }, at) => at < sampleSize || waiting.has(id))
        .map((one) => ({
          id: one.id,
          distanceKm: distanceKm(asker, one),
          likesAsker: waiting.has(one.id),
          signals: signals.of(one.id, nowMs),
        }));
      const request = {
        asker: { id: asker.id, signals: signals.of(asker.id, nowMs) },
        candidates,
        population: pool.length,
        limit: 20,
        nowMs,
        random,
      };
      const cards = ranker(request)
        .slice(0, request.limit)
        .map(({ id }) => id);
      signals.expose(asker.id, askerFactor(request), cards, nowMs);
      unserved.set(
        asker.id,
        pool.filter(({ id }) => !cards.includes(id)),
      );
      return cards;
    },
    async record(swipes) {
      signals.record(swipes, nowMs);
      for (const { swiper, swipee } of swipes.filter(({ liked }) => liked)) {
        likers.get(swipee)!.add(swiper);
        if (likers.get(swiper)!.has(swipee)) matches.push([swiper, swipee]);
      }
    },
    matches: async () => matches,
  };
}
