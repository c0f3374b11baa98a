// Leaves this process's id in the stores that it uses, for the check of those that start later.
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { noteRedisReached, type Process, removeProcess, reportProcess } from '../../stores/postgres/processes.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { removeProcessKey, writeProcessKey } from '../../stores/redis/process-keys.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { withDeadline } from '../../stores/timing.ts';
import { everyHeartbeat } from '../../streams/consumer/heartbeat.ts';

/** Shard 0 has the heartbeat itself. Each of the others has a loop of its own, so that one that hangs delays none. */
export function reportToOtherShards(
  shards: Shards,
  process: Process,
  onFailure: (error: unknown) => Promise<void>,
  stop: AbortSignal,
): Promise<void>[] {
  async function reportTo(shard: number): Promise<void> {
    let hasReported = false;
    async function report(): Promise<void> {
      if (!(await shards.map()).members.includes(shard)) return;
      await reportProcess(shards.primary(shard), process);
      hasReported = true;
    }
    await everyHeartbeat(() => report().catch(onFailure), stop);
    if (hasReported) await removeProcess(shards.primary(shard), process.id).catch(() => {}); // The row runs out.
  }
  return [...shards.primaries.keys()].slice(1).map(reportTo);
}

/** Only a process that reaches its Redis counts, so those of a lost one don't hold up the move to another. */
export async function reportToRedis(redis: Redis, sql: Sql, processId: string, stop: AbortSignal): Promise<void> {
  // A Redis that hangs must not hold up a stop.
  const briefly = (work: Promise<void>): Promise<void> => withDeadline(work, limits.connectTimeoutMs, 'Redis');
  async function report(): Promise<void> {
    await briefly(writeProcessKey(redis, processId));
    await noteRedisReached(sql, processId);
  }
  await everyHeartbeat(() => report().catch(() => {}), stop);
  await briefly(removeProcessKey(redis, processId)).catch(() => {}); // The key runs out.
}
