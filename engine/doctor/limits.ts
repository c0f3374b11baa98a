/** Where `requite doctor` draws its lines. */
export const doctorLimits = {
  answerMs: 10_000,
  replicaWaitMs: 5_000, // A replica that takes longer to reach the primary's position does not follow it.
  replicaPollMs: 50,
  clockWarningMs: 2_000, // Less than a person takes from one action to the next.
  redisVersion: '6.2',
  redisFullShare: 0.9,
  jwtSecretBytes: 32,
} as const;
