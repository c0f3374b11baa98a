/** The bounds of the HTTP API. */
export const apiLimits = {
  bodyBytes: 512 * 1024, // Holds the largest valid profile, even with every character escaped.
  batchBodyBytes: 16 * 1024 * 1024, // For a batch of events: 16 KB each, which is a long profile.
  eventsPerBatch: 1_000,
  profileFields: 1_000, // Known or not. A row of the widest users table has a few hundred.
  swipesPerBatch: 50, // The largest page of the feed.
  reportsPerHour: 100, // For each user.
  requestTimeoutMs: 30_000, // For the client to send its request.
  tokensCached: 50_000,
  tokenCacheMs: 60_000, // How long a token outlives its key's removal from the JWKS.
  idempotencyKeyChars: 255,
  attemptKeptMs: 86_400_000, // How long an Idempotency-Key, and a failed swipe's right to a retry, are remembered.
  keptLocally: 50_000, // Of answers, counts and doubts each, which a process falls back on while Redis is down.
  erasureCheckMs: 250, // How soon other instances refuse an erased user's writes. The stores refuse them at once.
  admitEveryMs: 10, // What a request may wait for its group, under load.
  admittedAtOnce: 3, // Up to this many in that time need not wait.
  // A request is refused while this many are under way. At a few thousand a second, the last wait for seconds.
  mostUnderWay: { feed: 1_000, ordinary: 3_000, protective: 6_000 },
  leastFeedsUnderWay: 96, // A burst of this many is never refused.
  feedTargetMs: 120,
  rankerWarningMs: 10_000, // From one warning of a failing ranker to the next.
  unconsumedRead: 100_000, // The most records read to learn whether a failed write is in the log: a fraction of a second.
  recentSwipes: 20, // How far back a rewind reaches a swipe on someone who has since been erased, or blocks the user.
  protectiveWaitMs: 1_000, // For the other person's swipe to end. After it, a block goes ahead all the same.
  pairTimeKeptMs: 600_000, // Twice the largest skew between clocks.
  writesPerBatch: 1_000,
  writePaceMs: 8, // Under load, from one batch of writes to the next. A batch costs much the same whatever it holds.
  noticePollMs: 100,
  noticesPerRead: 200,
  keepAliveMs: 15_000, // Below the idle limits of common proxies.
  stalledClientMs: 20_000, // A stream or an export that moves no byte for this long is closed. Longer than keepAliveMs.
  streamEndMs: 1_000, // From a token's expiry until its stream is cut, if it has not ended by itself.
  exportBufferChars: 1024 * 1024, // An export up to this size is sent whole, so an outage gives 503 and no broken download.
  streamsPerUser: 20,
  rewindCharsSent: 4_000, // Of a traveller's newest rewinds, in a URL that proxies allow 8 KB for. Only long ids fill it.
  forwardTimeouts: 3, // Another region gets this many times REQUITE_READ_TIMEOUT_MS: a request takes several turns at its stores.
} as const;
