// The simulator's backend without servers: the same people, signals and rankers, in a second. For tuning.

import { feedLimits } from '../../projections/feed/limits.ts';
import { dayMs } from '../../projections/limits.ts';
import { shuffle } from '../../reads/ranking/order.ts';
import type { Ranker } from '../../reads/ranking/ranker.ts';
import { askerFactor } from '../../reads/ranking/reciprocal.ts';
import { type Backend, visitsBefore } from '../../tools/simulator/play.ts';
import { distanceKm, type Person } from '../../tools/simulator/population.ts';
import { SignalsModel } from './signals-model.ts';

const endMs = Date.UTC(2026, 0, 1, 12);
const fits = (one: Person, other: Person) =>
  one.seeks === other.gender && other.age >= one.ageMin && other.age <= one.ageMax;

export function memoryBackend(ranker: Ranker, sampleSize: number = feedLimits.leastCandidates): Backend {
  const signals = new SignalsModel();
  const people: Person[] = [];
  const likers = new Map<string, Set<string>>();
  const swiped = new Set<string>();
  const unserved = new Map<string, Person[]>();
  const matches: [string, string][] = [];
  let nowMs = endMs;
  const suits = (asker: Person, one: Person) =>
    one !== asker && fits(asker, one) && fits(one, asker) && distanceKm(asker, one) <= asker.radiusKm;
  return {
    async beginDay(newcomers, daysLeft) {
      nowMs = endMs - daysLeft * dayMs;
      unserved.clear();
      for (const one of newcomers) {
        people.push(one);
        likers.set(one.id, new Set());
        for (const daysAgo of visitsBefore(one, daysLeft)) signals.active(one.id, endMs - daysAgo * dayMs);
      }
    },
    async feed(asker, random) {
      const pool =
        unserved.get(asker.id) ?? people.filter((one) => suits(asker, one) && !swiped.has(`${asker.id} ${one.id}`));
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
        askerIsLiked: waiting.size > 0,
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
      for (const { swiper, swipee } of swipes) swiped.add(`${swiper} ${swipee}`);
      signals.record(swipes, nowMs);
      for (const { swiper, swipee } of swipes.filter(({ liked }) => liked)) {
        likers.get(swipee)!.add(swiper);
        if (likers.get(swiper)!.has(swipee)) matches.push([swiper, swipee]);
      }
    },
    matches: async () => matches,
  };
}
