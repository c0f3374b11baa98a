/** The engine's bounds on time and memory. Those of events are in `schemas/limits.ts`. */
export const limits = {
  drainTimeoutMs: 20_000, // Below Kubernetes' 30 s, after which the process is killed.
  retryFirstMs: 50,
  retryMaxMs: 3_000, // A worker is back within this long of its server.

  secretBytes: 32, // RFC 7518 demands as many of an HS256 key.
  webhookSecretBytes: 24, // The least that Standard Webhooks allows.

  connectTimeoutMs: 3_000,
  workerQueryTimeoutMs: 60_000, // A full batch takes under a second; this only catches a server that hangs.
  cancelTries: 4, // For a statement that has timed out. A server that heeds none of them is down.
  cancelWaitMs: 500,
  stuckStatementsKept: 200, // More than Requite has.
  probePatienceMs: 500, // How long a call waits for the probe of a server that has just failed.
  slowQueryMs: 3_000, // From here on a worker probes its server, and does not wait out the query's own timeout.
  arrearsCacheMs: 1_000, // How long a reader believes that no shard has missed anything.
  outageProbeMs: 2_000,
  replicaTimeoutMs: 5_000, // The primary can answer instead.
  redisTimeoutMs: 10_000,
  maintenanceTimeoutMs: 3_600_000, // Migrations and sweeps may read a whole table.
  migrationLockWaitMs: 250, // The longest that requests queue behind a migration that waits for a table.
  migrationTries: 30, // About a minute in all.
  idleInTransactionMs: 15_000, // A frozen worker gives up its locks after this long.
  registryTimeoutMs: 5_000,
  objectSilenceMs: 20_000, // Of the archive's store, within a request.
  objectTimeoutMs: 300_000, // For a whole file, at a quarter of a megabyte a second.
  registerTries: 5,
  tokenTimeoutMs: 5_000,
  tokenRetryMs: 1_000, // For how long a failure to get a token stands for every connection.
  tokenSeconds: 120, // The life of a token whose issuer gives none.
  kafkaRequestTimeoutMs: 10_000,
  transactionTimeoutMs: 15_000, // A dead relay's open transaction holds up readers until it is fenced, or this long.
  deliveryTimeoutMs: 30_000, // Outlasts a broker's restart and the election of a new leader.

  // A fetch is sized for this many records, within these bytes. In JSON that drains a backlog 9% faster than 1 MB does.
  fetchRecords: 25_000,
  leastFetchBytes: 1024 * 1024,
  mostFetchBytes: 3 * 1024 * 1024,
  fetchWaitMs: 1_000, // The broker answers at once when a record comes, so this sets only the idle pace.
  idleFetchWaitMs: 7_000, // How soon a worker that has long been idle notices a wiped store.
  batchRecords: 40_000, // These two bound a batch whose records were compressed.
  batchBytes: 16 * 1024 * 1024,
  sendBatchBytes: 256 * 1024, // With the largest record added, still below the broker's default of 1 MB.
  ownBatchBytes: 32 * 1024, // A larger record is sent alone, so that a topic which refuses it refuses no other.
  sendQueueBytes: 256 * 1024 * 1024,
  deadLetterBytes: 64 * 1024 * 1024, // Where that is allowed, any record that a broker took fits, with our headers.
  shortLetterBytes: 1024, // Of the key and of the value, in a dead letter that has no room for its record.
  profileCompactionMs: 7 * 86_400_000, // How long a replaced or erased profile may stay in the log.

  collisionsCacheMs: 250, // How soon every process knows of two ids with one key.
  keysCached: 2 ** 19, // Users' keys, at 48 bytes each. Computing one takes a microsecond.
  namesKnownStored: 2 ** 20, // At 12 bytes each.
  namesCached: 250_000,
  copyEvents: 50, // From this many, COPY saves more than its extra round trips cost.
  // Under load, these are the least times from one batch to the next; the first after a lull never waits. A round costs
  // the servers about the same whatever it holds, so without them small rounds take all the CPU there is.
  sendPaceMs: 4,
  matcherPaceMs: 15,
  repeatPaceMs: 150,
  relayPaceMs: 25,

  callsGathered: 50, // Small reads that go as one call. More would keep Redis from others for too long.

  fenceWaitMs: 200, // After this the primary is asked instead.
  shardMapCacheMs: 1_000, // How soon an idle process learns of a new shard. A busy one is told by the shards.
  freezeWaitMs: 1_500, // For moving pairs to change shards. Below the API's timeout; after it they are noted for later.
  copyRows: 5_000, // Per statement, from an old shard to a new one.
  eventsPerPage: 2_000, // Of one user's, with their notes.
  settlePairs: 5_000, // Per transaction, so that locks are held for tens of milliseconds.
  usersPerPurge: 2_000,
  relayEvents: 5_000,
  relayPollMs: 100, // Only for rows that another process wrote: our own wake the relay at once.
  relayIdlePollMs: 1_000, // After 10 s without a match.
  relayIdleAfterMs: 10_000,
  positionRefreshMs: 3_600_000, // Kafka forgets a position that is not written for 7 days.

  storeCheckMs: 500, // How soon a busy worker notices that a recovery is due, or over.
  repairGraceMs: 300, // Longer than the matcher takes from appending a batch to settling it.
  busyRepairGraceMs: 2_000, // The same, in a backlog on a busy machine. A repair raises an alert, so it must be real.
  clockStepMs: 60_000, // A clock that goes back by more than this had jumped ahead. NTP's own steps are far smaller.
  heartbeatMs: 3_000,
  workerGoneMs: 10_000,
  lagWarning: 10_000, // Half a second at the average load of the largest dating app.
  lagNeedsWorkers: 50_000,
  lagPausesLowPriority: 100_000, // From here on, passes and ranking signals wait for matching and blocks.
  stalledMs: 90_000, // Longer than any one query or request may take.
  commitEveryMs: 200, // What a subscription's group may get twice after a crash.
  saveGroupOffsetsEveryMs: 5_000, // The same, if Kafka has also forgotten the group since.
  groupJoinTries: 6,
  webhookLagWarningSeconds: 300,
} as const;
