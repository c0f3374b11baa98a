/** Where `requite doctor` draws its lines. */
export const doctorLimits = {
  answerMs: 10_000,
  replicaWaitMs: 5_000, // A replica that takes longer to reach the primary's position does not follow it.
  replicaPollMs: 50,
  clockWarningMs: 2_000, // Less than a person takes from one action to the next.
  postgresVersion: 14,
  redisVersion: '6.2',
  redisFullShare: 0.9,
  samplePages: 1_000, // 8 MB of the names, or about 100,000 users, however many there are.
  twinLookUps: 1_000, // Of each case. Every one may be a read from disk.
} as const;
