/** The bounds of the feed. */
export const feedLimits = {
  candidatesPerCard: 3, // The ranker's choice. Each candidate costs a look-up of seen and one of signals.
  leastCandidatesPerCard: 1.5, // With fewer, another round trip is worth its cost.
  likersPerRequest: 100, // A random few of a popular user's likers. The others have their turn in later requests.
  leastDistanceKm: 2, // Closer than this, a number would tell which cell someone is in.
  sessionCards: 10_000, // More than anyone swipes in an hour. Every request reads them all; older ones may come again.
  rewindsKept: 50, // As many as the largest page can bring back.
  servedPerLookUp: 500, // Of a session's cards, so that a long one does not hold up Redis or PostgreSQL.
  leastReplayBatch: 20, // A small page would otherwise pay a round trip for each card that is refused.
  gendersCached: 1_000,
  coveringsCached: 10_000,

  republishAfterMs: 6 * 3_600_000, // How far a rebuild can set back the last activity of someone who only pings.
  tombstoneMs: 3_600_000, // Far longer than any write that is still under way.

  watchEveryMs: 1_000,
  watchTurns: 5, // A worker counts a fifth of the geoshards each time: counting all at once would hold Redis up.
  dropShare: 0.4,
  dropWindowMs: 10_000,
  dropLeastPopulation: 20, // In a smaller geoshard, a few people leaving together is no sign of a fault.

  mostGeoshards: 1_000, // Every batch moves a checkpoint in each.
  maximaTried: 2_000,
} as const;
