export const webhookLimits = {
  triesAtOnce: 128, // For each copy of the worker: this many first tries and as many retries, so that neither starves the other.
  pollMs: 500, // How soon a due retry, or another copy's webhook, is noticed.
  claimPaceMs: 5,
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
