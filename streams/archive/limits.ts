/** The bounds of the archive. */
export const archiveLimits = {
  fileRows: 500_000, // 6 to 30 MB. A reader holds whole files, and a writer one.
  fileBytes: 64 * 1024 * 1024, // Only long notes and reports fill a file sooner.
  groupRows: 25_000, // A row group is what is decoded at once.
  matchesPerBatch: 4_000, // On its way into the stores, a match takes several times the memory of a swipe.
  pageFiles: 1_000, // A page of the manifest is written whole with each change.
  manifestTries: 20,
  filesAhead: 8, // Small files are fetched side by side, up to these bytes.
  bytesAhead: 16 * 1024 * 1024,

  checkEveryMs: 30_000, // How soon a full file is written.
  erasuresWaitMs: 10_000, // For the matcher and the relay. After this, new erasures are left to a later pass.
  workersWaitMs: 45_000, // `archive now` gives running workers this long. The reconciler's rounds are 30 s apart.
  deadLetterKeepDays: 30,
  leastCompactionLagMs: 1_000, // Kafka starts a new segment this often.
  lagWarningSeconds: 86_400, // Twice the longest time between passes.
} as const;
