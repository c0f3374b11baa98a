/** The bounds of the admin port. */
export const adminLimits = {
  bodyBytes: 32 * 1024, // The largest is a playground's report: 5,000 characters, of up to 6 bytes in JSON.
  sessionMs: 12 * 3_600_000, // A working day.
  readDeadlineMs: 5_000, // A store that hangs must not blank the panels that don't need it.
  liveKeptMs: 900, // Pages ask once a second. However many are open, the stores are asked no more often.
  listsKeptMs: 4_000, // The report queue and the geoshards' counts cost more, and change slowly.
  letterRows: 20, // `requite dlq list` has the rest.
  reviewRows: 100, // `reader.reviewList()` has the rest.
  reportRows: 20, // To a page. Each costs a read of its user's standing.
  webhookRows: 20, // `requite webhooks list` has the rest.
  playgroundTokenSeconds: 7 * 86_400, // Outlasts a tab that is left open.
} as const;
