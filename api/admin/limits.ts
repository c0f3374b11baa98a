/** The bounds of the admin port. */
export const adminLimits = {
  bodyBytes: 16 * 1024, // Only the sign-in form and the playground send bodies.
  sessionMs: 12 * 3_600_000, // A working day.
  readDeadlineMs: 5_000, // A store that hangs must not blank the panels that don't need it.
  liveKeptMs: 900, // Pages ask once a second. However many are open, the stores are asked no more often.
  listsKeptMs: 4_000, // The review list and the geoshards' counts cost more, and change slowly.
  letterRows: 20, // `requite dlq list` has the rest.
  reviewRows: 100, // `reader.reviewList()` has the rest.
  playgroundTokenSeconds: 7 * 86_400, // Outlasts a tab that is left open.
} as const;
