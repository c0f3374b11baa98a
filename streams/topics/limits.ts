export const topicLimits = {
  // 100 years: a store that was restored or stopped must still find the tombstone, or it keeps the profile for good.
  tombstoneRetentionMs: 100 * 365.25 * 86_400_000,
  shortTombstoneRetentionMs: 60_566_400_000, // 701 days, the most that Confluent Cloud allows.
  // The cleaner adds the retention to the time. Near Long.MAX_VALUE that overflows, and the tombstone goes at once.
  overflowingRetentionMs: 9.2e18,
} as const;
