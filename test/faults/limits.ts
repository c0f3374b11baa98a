export const limits = {
  crowd: 40, // Small enough for people to meet again and again, and for each list to fit one page.
  actionEveryMs: 80,
  readEveryMs: 60,
  raceEveryMs: 200,
  repeatEveryMs: 500,
  flawedActEveryMs: 500,
  moderationEveryMs: 700,
  freeUsers: 3,
  likersPerFreeUser: 3,
  listeners: 8,
  fullPaceMs: 20_000, // A seed that takes longer is short of CPU, so the clients then go at a quarter of their pace.
  requestsInFlight: 20, // Of each kind. A frozen server must not make the load pile up.
  requestTimeoutMs: 30_000, // Above the 25 s that a write waits for a killed API's locks, with the harness's read timeout.
  tries: 6,
  firstRetryMs: 300, // It doubles with each try.
  calmRaces: 8, // Before the faults and after them, the clients go on until so many races have been answered.
  lastAnswersMs: 30_000, // After the faults. A request that the client gave up on sooner would count as refused.

  backgroundCrowd: 150, // Each one's whole state is read at the end, which is how every event is checked.
  backgroundBatches: 60,
  batchEvents: 300,
  batchEveryMs: 180, // So that they last as long as the faults.
  stormEvents: 3_000,
  largeRecordBytes: 900_000, // Above what the engine accepts, and below what a broker does.
  partitions: 3,
  viewsAtOnce: 12,

  webhookTimeoutMs: 1_000,
  webhookRetrySeconds: 0.2,
  webhookRetries: 3_000, // Ten minutes' worth, which no seed lasts.
  refusedForMs: 3_000, // Long enough for a block or a ban to come between two tries.
  staleCheckMs: 20_000, // From a sender's check to its try: far above a worker's longest pause and a store's timeout.

  faultsPerSeed: 10,
  faultEveryMs: 1_100, // Shorter than most faults last, so that they overlap.
  sessionTimeoutMs: 3_000, // Some pauses of a worker are longer, and some shorter.
  patienceMs: 240_000, // Only ends a wait that would never end. Nothing is judged by speed.
  streamPatienceMs: 60_000, // The same for a notice or a webhook, once the workers have caught up.
} as const;
