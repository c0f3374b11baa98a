import { transientKey } from '../projections/core/transient.ts';
import type { UserId } from '../schemas/user-id.ts';
import { type Redis, Script } from '../stores/redis/redis.ts';
import { runShared } from '../stores/redis/shared-calls.ts';
import { tooMany } from './problems.ts';

const script = new Script(new URL('./rate-limit.lua', import.meta.url));

export interface Rate {
  /** What is counted, as one word in the plural. */
  what: string;
  most: number;
  windowMs: number;
}

/** Counts one, in Redis, so that all instances share the count. Throws a 429 past the limit. */
export async function countAgainst(redis: Redis, user: UserId, { what, most, windowMs }: Rate): Promise<void> {
  const waitMs = await runShared<number>(redis, script, transientKey(redis, `rate:${what}`, user), [windowMs, most]);
  if (waitMs > 0) throw tooMany('rate_limited', `The limit is ${most} ${what} in ${windowMs / 1000} seconds.`, waitMs);
}
