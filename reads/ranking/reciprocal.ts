import { shownKm } from '../../projections/feed/entry.ts';
import { prospectsOf } from './chances.ts';
import { boostOf, type ExposureSettings, isCapped } from './exposure.ts';
import { rankingLimits } from './limits.ts';
import { byScore, nearestFirst, shareOf } from './order.ts';
import type { Ranker, RankingRequest } from './ranker.ts';
import { nextFactor, pairWeight, tuScore } from './tu.ts';

/** Ranks for matches. The likeliest, and least crowded, make the page, and people whose like is waiting are mixed in unseen. */
export function reciprocalRanker(settings: ExposureSettings): Ranker {
  return (request) => {
    const { limit, nowMs, random } = request;
    const crowded = crowdedFrom(request);
    // Not only while a liker is among the candidates: the change would tell that the last one has just been served.
    const hidesLikers = request.askerIsLiked || request.candidates.some(({ likesAsker }) => likesAsker);
    // A card shows its distance, and likers are on the page however far they are.
    const prospects = prospectsOf(request, { blindToDistance: hidesLikers });
    // Their half is done, so only the asker's chance is left.
    const likers = byScore(
      prospects.filter(({ candidate }) => candidate.likesAsker),
      ({ p }) => p,
    );
    const others = byScore(
      prospects.filter(({ candidate }) => !candidate.likesAsker),
      ({ candidate: { signals }, p, q }) =>
        isCapped(settings, signals)
          ? 0
          : (p * q * boostOf(settings, signals, nowMs)) / (1 + signals.recentImpressions / crowded),
    );
    const mixedIn = likers.splice(0, Math.max(shareOf(limit, rankingLimits.likerShare, random), limit - others.length));
    const picked = mixedIn.concat(others.splice(0, limit - mixedIn.length));
    // The first places get the most attention, so they go to the likeliest matches, unless an order could tell.
    const page = hidesLikers
      ? nearestFirst(picked, ({ candidate }) => shownKm(candidate.distanceKm), random)
      : byScore(picked, ({ p, q }) => p * q);
    return [...page, ...others, ...likers].map(({ candidate }) => candidate);
  };
}

/** The recent impressions that halve a score. It follows the sample, so it suits a quiet app and a busy one alike. */
function crowdedFrom({ candidates }: RankingRequest): number {
  const mean = candidates.reduce((sum, { signals }) => sum + signals.recentImpressions, 0) / candidates.length;
  return rankingLimits.crowdedShare * mean + rankingLimits.rarelyShownBelow;
}

/** One step of the TU iteration, with the sample standing for all of the asker's partners. It is for custom rankers. */
export function askerFactor(request: RankingRequest): number {
  const { asker, candidates, population } = request;
  if (candidates.length === 0) return asker.signals.factor;
  const usual = usualFactor(request);
  const demand = prospectsOf(request).reduce(
    (sum, { candidate, p, q }) => sum + tuScore(pairWeight(p, q), candidate.signals.factor || usual),
    0,
  );
  return nextFactor(demand * Math.max(1, population / candidates.length));
}

/** Stands in for the factor of someone who has had no feed lately. */
function usualFactor({ candidates, population }: RankingRequest): number {
  const known = candidates.filter(({ signals }) => signals.factor > 0);
  if (known.length === 0) return 1 / Math.sqrt(1 + population);
  return known.reduce((sum, { signals }) => sum + signals.factor, 0) / known.length;
}
