/** The local stack's bounds. */
export const stackLimits = {
  pollMs: 50,
  probeTimeoutMs: 3_000,
  startTimeoutMs: 120_000, // A few seconds is usual, but after a crash a server first replays its log.
  stopTimeoutMs: 15_000, // After this a server is killed, which loses nothing that it has acknowledged.
  progressEveryMs: 3_000,
  logBytes: 8 * 1024 * 1024, // A longer log is started anew with its server.
  nodesOfAKind: 9,

  // Below the ports that the system hands to outgoing connections, even with Redis Cluster's 10,000 added.
  firstPort: 10_240,
  lastPort: 22_767,
} as const;
