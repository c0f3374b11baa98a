/** The bounds of what passes between regions. */
export const regionLimits = {
  secretChars: 32,
  paceMs: 100, // Between batches. A cross-region match takes a handful of them, and has 30 seconds.
  failoverCheckMs: 1_000, // How soon a region learns that another's standby was promoted.
  moveCheckMs: 1_000,
  movesPerRound: 50, // Each reads one person's whole history.
  moveBlockBytes: 256 * 1024, // Some 2,000 blocks. With the largest profile, still below the broker's default of 1 MB.
  eventsPerSend: 5_000, // Keeps a released backlog well below what the sender may hold.
  topicCheckMs: 60_000, // How soon a link notices that the other region's topic has more partitions, or is a new one.
} as const;
