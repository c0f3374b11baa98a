import { limits } from '../../stores/limits.ts';

export const sameStoresLimits = {
  // After a wipe, a running process takes one heartbeat to notice and set the schema up, and reports with the next.
  healMs: 3 * limits.heartbeatMs,
  expiryMarginMs: 2_000, // For a broker to drop a member whose session has run out.
  pollMs: 250,
  firstWatchMs: 1_000, // By then two that started together are in their groups.
  slowestWatchMs: 60_000, // Later looks only catch a process that started while the others were out of their groups.
} as const;
