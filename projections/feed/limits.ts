/** The bounds of the feed. */
export const feedLimits = {
  leastCandidates: 200, // The ranker's choice.
  candidatesPerCard: 4,
  leastPerRound: 50, // Of candidates who need a look-up, since each round costs a trip to Redis.
  entriesPerRequest: 500_000, // A few milliseconds of scanning. It fills a page whose filter 1 in 2,000 pass.
  likersPerRequest: 100, // A random few of a popular user's likers. The others have their turn in later requests.
  leastDistanceKm: 2, // Closer than this, a number would tell which cell someone is in.
  sessionCards: 10_000, // More than anyone swipes in an hour. Every request reads them all; older ones may come again.
  rewindsKept: 50, // As many as the largest page can bring back.
  servedPerLookUp: 500, // Of a session's cards, so that a long one does not hold up Redis or PostgreSQL.
  leastReplayBatch: 20, // A small page would otherwise pay a round trip for each card that is refused.
  gendersCached: 1_000,

  // One request searches the nearest few geoshards, and further ones only while all together hold few people.
  leastGeoshardsSearched: 6,
  mostGeoshardsSearched: 64,
  peopleSearched: 50_000,

  membersPerPage: 4_000, // Of a geoshard that is being loaded. Requests wait some 15 ms for a page.
  reloadAfterMs: 3_600_000, // Idle people leave an index within this time, and so does whatever it has missed.
  signalsStaleMs: 60_000,
  signalsPerSecond: 4_000, // The most stale signals that a process reads again, which takes some 2% of a core.
  impressionsPaceMs: 500, // Under load, from one write of impressions to the next.

  republishAfterMs: 6 * 3_600_000, // How far a rebuild can set back the last activity of someone who only pings or reads.
  tombstoneMs: 3_600_000, // Far longer than any write that is still under way.

  watchEveryMs: 1_000,
  watchTurns: 5, // A worker counts a fifth of the geoshards each time: counting all at once would hold Redis up.
  dropShare: 0.4,
  dropWindowMs: 10_000,
  dropLeastPopulation: 20, // In a smaller geoshard, a few people leaving together is no sign of a fault.

  mostGeoshards: 1_000, // Every batch moves a checkpoint in each.
  maximaTried: 2_000,
} as const;
