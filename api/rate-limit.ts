import { LRUCache } from 'lru-cache';
import { transientKey } from '../projections/core/transient.ts';
import type { UserId } from '../schemas/user-id.ts';
import { onePer } from '../stores/gather.ts';
import { type Redis, Script } from '../stores/redis/redis.ts';
import { runShared } from '../stores/redis/shared-calls.ts';
import { ifRedisDown } from '../stores/redis/unavailable.ts';
import { apiLimits } from './limits.ts';
import { tooMany } from './problems.ts';

const script = new Script(new URL('./rate-limit.lua', import.meta.url));

export interface Rate {
  /** What is counted, as one word in the plural. */
  what: string;
  most: number;
  windowMs: number;
}

/** Counts one, in Redis, so that all instances share the count. While that is down, each has its own. Throws a 429 past the limit. */
export async function countAgainst(redis: Redis, user: UserId, { what, most, windowMs }: Rate): Promise<void> {
  const key = transientKey(redis, `rate:${what}`, user);
  const waitMs = await runShared<number>(redis, script, key, [windowMs, most]).catch(
    ifRedisDown(() => countLocally(windowsOf(redis), key, most, windowMs)),
  );
  if (waitMs > 0) throw tooMany('rate_limited', `The limit is ${most} ${what} in ${windowMs / 1000} seconds.`, waitMs);
}

const windowsOf = onePer((_: Redis) => new LRUCache<string, Window>({ max: apiLimits.keptLocally }));

interface Window {
  count: number;
  endMs: number;
}

/** As rate-limit.lua does. */
function countLocally(windows: LRUCache<string, Window>, key: string, most: number, windowMs: number): number {
  const nowMs = performance.now();
  const known = windows.get(key);
  const window = known && known.endMs > nowMs ? known : { count: 0, endMs: nowMs + windowMs };
  windows.set(key, window);
  return ++window.count <= most ? 0 : window.endMs - nowMs;
}
