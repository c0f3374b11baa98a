import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { boostOf, type ExposureSettings, isCapped, recencyOf } from './exposure.ts';
import { rankingLimits } from './limits.ts';
import { byScore, shareOf, shuffle } from './order.ts';
import type { Candidate, Ranker } from './ranker.ts';

const { fullLikes, ratingSpan, fatigueImpressions, randomShare, likeliestFrom, likeliestShare } = rankingLimits;

export function classicScore(asker: UserSignals, { signals, distanceKm }: Candidate, nowMs: number): number {
  const nearness = 1 / (1 + distanceKm);
  const liked = Math.min(1, Math.log1p(signals.likesLastDay) / Math.log1p(fullLikes));
  const closeness = Math.max(0, 1 - Math.abs(asker.rating - signals.rating) / ratingSpan);
  const merit = 0.3 * recencyOf(signals, nowMs) + 0.25 * nearness + 0.2 * liked + 0.25 * closeness;
  return merit / (1 + signals.impressionsToday / fatigueImpressions);
}

/** A weighted sum of recency, nearness, popularity and closeness of ratings. It never looks at who likes the asker. */
export function classicRanker(settings: ExposureSettings): Ranker {
  return ({ asker, candidates, limit, nowMs, random }) => {
    const open = candidates.filter(({ signals }) => !isCapped(settings, signals));
    const capped = candidates.filter(({ signals }) => isCapped(settings, signals));
    // Shuffled first, or ties would keep the order in which the likers were added.
    const ranked = byScore(
      shuffle(open, random),
      (one) => classicScore(asker.signals, one, nowMs) * boostOf(settings, one.signals, nowMs),
    );
    const size = Math.min(limit, ranked.length);
    const page = ranked.splice(0, size - shareOf(size, randomShare, random));
    const likeliest = page.splice(0, Math.round(size * likeliestShare));
    for (const wildcard of shuffle(ranked, random).splice(0, size - page.length - likeliest.length)) {
      page.splice(Math.floor(random() * (page.length + 1)), 0, wildcard);
    }
    page.splice(Math.round(size * likeliestFrom), 0, ...likeliest);
    return [...page, ...ranked, ...shuffle(capped, random)];
  };
}
