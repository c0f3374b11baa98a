import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { recencyOf } from './exposure.ts';
import { rankingLimits } from './limits.ts';
import type { Candidate, RankingRequest } from './ranker.ts';

export interface Prospect {
  candidate: Candidate;
  /** That the asker likes them. */
  p: number;
  /** That they come back and like the asker, whether or not they already have. */
  q: number;
}

export function prospectsOf(
  { asker, candidates, nowMs }: RankingRequest,
  { blindToDistance = false } = {},
): Prospect[] {
  const { nearKm } = rankingLimits;
  // Like rates were learnt at the distances that are usual here, which in the country are not those of a city.
  const usualKm = candidates.reduce((sum, { distanceKm }) => sum + distanceKm, 0) / candidates.length;
  return candidates.map((candidate) => {
    const { signals, distanceKm } = candidate;
    const nearness = blindToDistance ? 1 : (usualKm + nearKm) / (distanceKm + nearKm);
    const p = likeChance(asker.signals, signals, nearness);
    return { candidate, p, q: likeChance(signals, asker.signals, nearness) * recencyOf(signals, nowMs) };
  });
}

/** The swiper's usual odds of liking, times the swipee's appeal and nearness. */
function likeChance({ likeRate }: UserSignals, { appeal }: UserSignals, nearness: number): number {
  const odds = (likeRate / (1 - likeRate)) * appeal * nearness;
  return odds / (1 + odds);
}
