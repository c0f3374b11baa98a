/** The constants of the signals. write.lua repeats those that it needs, and a test holds the two together. */
export const signalLimits = {
  startRating: 1_000,
  ratingStep: 32, // Elo's K.
  driftDays: 30,
  countedSwipes: 500, // Past this, older swipes fade, so that a new photo or a new habit shows.
  usualLikeRate: 0.3, // Assumed of a swiper until their own swipes say otherwise.
  priorSwipes: 5, // The weight of that assumption, and of the one that a swipee is as liked as anyone.
  awayMs: 12 * 3_600_000, // Whoever is back after this long may have left the feed's indexes. Half of the least idle time.
} as const;
