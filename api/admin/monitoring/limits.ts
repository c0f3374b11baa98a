/** The bounds of metrics and health checks. */
export const monitoringLimits = {
  rateWindowMs: 10_000,
  timedWindowMs: 300_000, // Time to match is that of the newest matches within this long.
  timedMatches: 1_000, // Enough for a 99th percentile.
  probeTimeoutMs: 2_000, // A store that takes longer counts as down.
  scrapeTimeoutMs: 5_000, // Half of what Prometheus allows by default. What is not there by then is left out.
  requestSeconds: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
  reachedKeptMs: 60_000, // For how long another process's word counts that a store answers it.
} as const;
