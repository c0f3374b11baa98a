import { hasCode } from '../schemas/errors.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { hasReached } from '../stores/offsets.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { until } from '../stores/timing.ts';
import type { WorkerPosition } from './consumer/position.ts';
import { outboxSent } from './relay/outbox.ts';
import { relayPosition } from './relay/relay.ts';

/**
 * Waits until the workers have dealt with all that is in the log now, and with all that comes of it. It waits through
 * outages, until `signal` fires. Give the workers in the order in which one feeds the next.
 */
export async function caughtUp(
  admin: KafkaAdmin,
  shards: Shards,
  workers: (WorkerPosition | 'relay')[],
  signal?: AbortSignal,
): Promise<void> {
  const patiently = (holds: () => Promise<boolean>): Promise<void> =>
    until(() => holds().catch((error) => (hasCode(error, 'UNAVAILABLE') ? false : Promise.reject(error))), signal);
  const hasMatcher = workers.some((worker) => worker !== 'relay' && worker.name === 'matcher');
  for (const worker of workers) {
    if (worker === 'relay') {
      await patiently(() => knowsWhatWasSent(admin, shards));
      if (hasMatcher) await patiently(() => allSettled(shards));
    }
    await patiently(worker === 'relay' ? outboxesSent(shards) : consumed(admin, worker));
    // A recovery is ended by the relay and the matcher together.
    if (worker !== 'relay' && worker.name === 'matcher') await patiently(() => allSettled(shards));
  }
}

function consumed(admin: KafkaAdmin, worker: WorkerPosition): () => Promise<boolean> {
  let ends: Record<string, number> | undefined;
  return async () => {
    ends ??= await (worker.ends?.() ?? admin.ends(worker.topics));
    if (!hasReached(await worker.checkpoints(), ends)) return false;
    return !worker.isReady || hasReached({}, ends) || worker.isReady();
  };
}

async function allSettled(shards: Shards): Promise<boolean> {
  const query = `select from requite.engine_state where phase = 'live' and not exists (select from requite.unsettled)`;
  return onEveryShard(shards, async (db) => (await db.query(query)).length > 0);
}

/** A database that was rolled back calls itself live until the relay has noticed. */
function knowsWhatWasSent(admin: KafkaAdmin, shards: Shards): Promise<boolean> {
  return onEveryShard(shards, async (db, shard) => {
    const position = (await admin.committed(relayPosition(shard))) ?? 0;
    return (await db.query('select from requite.engine where last_batch >= $1', [position])).length > 0;
  });
}

function outboxesSent(shards: Shards): () => Promise<boolean> {
  const tests = shards.primaries.map(outboxSent);
  return () => onEveryShard(shards, (_, shard) => tests[shard]!());
}

async function onEveryShard(shards: Shards, holds: (db: Sql, shard: number) => Promise<boolean>): Promise<boolean> {
  return (await shards.each((await shards.reload()).serving, holds)).every(Boolean);
}
