export const webhookLimits = {
  triesAtOnce: 128, // For each copy of the worker: this many first tries and as many retries, so that neither starves the other.
  pollMs: 500, // How soon a due retry, or another copy's webhook, is noticed.
  claimPaceMs: 5,
  rowsPerClaim: 500, // The most that one claim looks at, to lease or to park: a few milliseconds.
  parkMs: 600_000, // A parked webhook is looked at again after this long, in case an older release has ended its predecessor.
  longestLeaseMs: 70_000, // The longest REQUITE_WEBHOOK_TIMEOUT_MS, and the slack.
  longestRetryAfterMs: 86_400_000, // A Retry-After is cut to this for its own webhook,
  longestPauseMs: 600_000, // and to this for all the others.
  defaultPauseMs: 1_000, // After a 429 with no Retry-After.
  intakePaceMs: 50,
  leaseSlackMs: 10_000, // Beyond the timeout, for the stores. After it a try counts as lost, and is made again.
  stopGraceMs: 2_000, // For the tries under way at a stop or a rebalance.
  postponeMs: 1_000, // While it can't be checked who may see whom.
  retryJitter: 0.1,
  answerBytes: 64 * 1024, // Read to keep the connection. A longer answer is cut off.
  errorChars: 300,
  lateDays: 3, // What waited longer in the log is listed as failed and not sent: webhooks were off, or the worker was.
  keptDays: 30,
  bookmarkEveryMs: 1_000,
  bookmarkRanges: 120, // Fits Kafka's default of 4,096 bytes beside an offset.
} as const;
