export const dayMs = 86_400_000;

/** The bounds of the read models. */
export const projectionLimits = {
  buckets: 64, // Hash tags, and so the most cluster nodes that can share a projection. Part of the stored format.
  linesPerScript: 2_000, // Keeps Redis busy for a few milliseconds at most.
  linesShared: 300, // A call this small may go together with other requests'.
  paceMs: 100,
  swipePaceMs: 300, // Nobody is notified by these, and the API writes a user's own swipes itself.
  editionsCacheMs: 500, // How soon everyone follows a switch of editions.
  sweepCheckMs: 4_000, // How soon the purge of an erased user begins.
  sweepEveryMs: 6 * 3_600_000,
  upgradeCheckMs: 4_000, // Longer than a heartbeat, so that a process which was starting at one look is seen at the next.

  pageSize: 20,
  maxPageSize: 50,
  idsPerRead: 10_000,
  // What an export holds as objects at a time: a few megabytes.
  exportPageRows: 2_000,
  exportPageChunks: 20,
  exportPageReports: 200,

  likeShownDays: 90,
  noticeKeptDays: 90, // A client that was away for longer loads its lists anew.

  likersKept: 500, // Hidden or not.
  tailBytes: 2_400, // A longer tail is written to PostgreSQL. That is some 100 swipes, which nearly fill a chunk.
  tailBytesWithoutWorkers: 8_192, // From here the API does so itself.
  chunkBytes: 1_930, // Four such rows fill a page of PostgreSQL's.
  smallChunkBytes: 512, // The next tail is added to such a chunk, since a row costs 120 bytes beside its data.
  usersPerFlush: 500,
  // A rebuild gathers this much before it writes. They bound its memory, and what an interruption costs.
  usersPerLoad: 250_000,
  bytesPerLoad: 16 * 1024 * 1024,
  eventsPerLoad: 1_000_000,
  wholeHistoryBytes: 256 * 1024, // Some 15,000 swipes. Of a longer history, a feed looks up only its candidates.
  historyCachedMs: 15 * 60_000, // Longer than most sessions. Redis's memory is mostly these caches, and grows with it.

  stepsKeptPerType: 8, // Of one pair, outside PostgreSQL. Only the newest decide what stands.

  reviewBlockers: 3, // More than this many in a day puts someone on the review list.
  reviewDays: 30,
  reviewRows: 1_000,
  reportOutlivesErasureDays: 30,
} as const;
