import { hasCode } from '../../schemas/errors.ts';
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import { type Process, removeProcess, reportProcess } from '../../stores/postgres/processes.ts';
import { sleep } from '../../stores/timing.ts';
import type { WorkerHealth } from './worker.ts';

/**
 * Reports this process and its workers to PostgreSQL until `stop` fires. `requite status` finds them there, and an
 * upgrade sees whether an older build still runs. It rejects once this build is too old for the database.
 */
export async function sendHeartbeats(
  sql: Sql,
  process: Process,
  workerHealth: WorkerHealth[],
  onFailure: (error: unknown) => Promise<void>,
  stop: AbortSignal,
): Promise<void> {
  let last = { atMs: performance.now(), records: workerHealth.map(() => 0) };
  await everyHeartbeat(async () => {
    const now = { atMs: performance.now(), records: workerHealth.map((health) => health.records) };
    const rows = workerHealth.map(({ id, name, state, error, shards }, index) => {
      const perSecond = ((now.records[index]! - last.records[index]!) * 1000) / Math.max(1, now.atMs - last.atMs);
      return { id, name, state, error, shards, per_second: perSecond };
    });
    last = now;
    try {
      await reportProcess(sql, process);
      await reportWorkers(sql, rows);
    } catch (error) {
      if (hasCode(error, 'SCHEMA_AHEAD')) throw error;
      await onFailure(error);
    }
  }, stop);
  // If these fail, the rows run out by themselves.
  await Promise.allSettled([removeProcess(sql, process.id), removeWorkers(sql, workerHealth)]);
}

/** The first beats come sooner, so that a status asked right after a start does not say "stopped". */
export async function everyHeartbeat(beat: () => Promise<void>, stop: AbortSignal): Promise<void> {
  for (let waitMs = 100; !stop.aborted; waitMs = Math.min(waitMs * 2, limits.heartbeatMs)) {
    await beat();
    await sleep(waitMs, stop);
  }
}

async function reportWorkers(sql: Sql, workers: object[]): Promise<void> {
  await sql.query(
    prepared(`with old as (delete from requite.workers where seen_at < now() - interval '1 day')
     insert into requite.workers (id, name, state, per_second, error, shards, seen_at)
     select id, name, state, per_second, error, shards, now() from json_populate_recordset(null::requite.workers, $1)
     on conflict (id) do update
     set state = excluded.state, per_second = excluded.per_second, error = excluded.error, seen_at = now()`),
    [JSON.stringify(workers)],
    limits.connectTimeoutMs,
  );
}

async function removeWorkers(sql: Sql, workerHealth: WorkerHealth[]): Promise<void> {
  const ids = workerHealth.map(({ id }) => id);
  await sql.query('delete from requite.workers where id = any ($1)', [ids], limits.connectTimeoutMs);
}
