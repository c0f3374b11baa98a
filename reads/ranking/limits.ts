const hourMs = 3_600_000;

/** The constants of the two rankers. docs/ranking.md has the formulas. */
export const rankingLimits = {
  recencyHalfLifeMs: 48 * hourMs,
  newcomerMs: 48 * hourMs,
  rarelyShownBelow: 10, // Recent impressions.
  fatigueImpressions: 1_000, // This many in a day halve a classic score.
  fullLikes: 100, // Likes in a day that earn the whole weight.
  ratingSpan: 400, // Ratings this far apart, odds of ten to one, are not close at all.
  randomShare: 4 / 20,
  likeliestFrom: 4 / 20, // Places 5 to 8 of 20.
  likeliestShare: 4 / 20,
  likerShare: 0.4, // Of a page at most, so that any one card more likely than not hides no like.
  crowdedShare: 0.5, // Of the sample's mean impressions. Tuned on the seeds 101 to 104.
  factorSample: 40, // Of the candidates, for the asker's TU factor. It is a mean, which more would hardly change.
  nearKm: 10, // Within this, distance hardly matters. Far beyond it, twice as far is half the odds of a like.
} as const;
