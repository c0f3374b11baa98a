// A store that nobody reaches is no reason to send requests elsewhere. To tell that from a fault of its own, each process notes
// in the stores that it reaches which ones those are.

import { readCheckpoints, setCheckpoints } from '../../../stores/postgres/checkpoints.ts';
import type { Sql } from '../../../stores/postgres/database.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import { withDeadline } from '../../../stores/timing.ts';
import type { StoresUp } from './health.ts';
import { monitoringLimits as limits } from './limits.ts';

/** By store, when a process last reached it. */
type Reached = Record<string, number>;

/** Gives the stores that do not answer this process, and have answered another of its `kind` since. */
export function ownFaults(sql: Sql, redis: Redis | undefined, kind: string): (up: StoresUp) => Promise<string[]> {
  const name = `reached-by-${kind}`;
  const downSinceMs = new Map<string, number>();

  async function inPostgres(own: Reached): Promise<Reached> {
    await setCheckpoints(sql, name, own);
    return readCheckpoints(sql, name);
  }

  function inRedis(server: Redis, own: Reached): Promise<Reached> {
    const key = `${server.prefix}process:${name}`;
    return server.use(async (client) => {
      const [all] = await Promise.all([
        client.hgetall(key),
        client.hset(key, own),
        client.pexpire(key, limits.reachedKeptMs),
      ]);
      return Object.fromEntries(Object.entries(all).map(([store, atMs]) => [store, Number(atMs)]));
    });
  }

  return async (up) => {
    const nowMs = Date.now();
    const own: Reached = {};
    for (const [store, answers] of Object.entries(up)) {
      if (answers) own[store] = nowMs;
      if (answers) downSinceMs.delete(store);
      else downSinceMs.set(store, downSinceMs.get(store) ?? nowMs);
    }
    const asking = [up.postgres ? inPostgres(own) : {}, redis && up.redis ? inRedis(redis, own) : {}];
    const notes = await Promise.all(
      asking.map((one) =>
        withDeadline<Reached>(Promise.resolve(one), limits.probeTimeoutMs, 'It').catch((): Reached => ({})),
      ),
    );
    const isOwn = ([store, sinceMs]: [string, number]): boolean =>
      notes.some(
        (note) => (note[store] ?? 0) > Math.max(sinceMs + limits.probeTimeoutMs, nowMs - limits.reachedKeptMs),
      );
    return [...downSinceMs].filter(isOwn).map(([store]) => store);
  };
}
