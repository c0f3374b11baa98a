/** The bounds of a standby. */
export const standbyLimits = {
  paceMs: 100, // Between batches. With the network's delay, this is the usual lag.
  watchMs: 1_000, // How often it measures its lag, and reads how far the region's webhooks have come.
  groupsEveryMs: 5_000,
  samplesKept: 2_000, // Of pairs of positions. A receiver that is down for longer gets some webhooks twice.
  matchOffsetsKept: 50_000, // A minute of the largest app's matches. The region's bookmark is read every second.
  answerMs: 3_000, // For the region's Kafka, where nothing must wait for it.
  lastCopyMs: 15_000, // For which a promotion lets the copy finish, if the region's Kafka answers.
  servingWaitMs: 600_000, // A promotion takes seconds. This only ends a wait for stores that are far behind.
  lagWarningSeconds: 30,
} as const;
