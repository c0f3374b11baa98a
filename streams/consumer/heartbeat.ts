import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import { sleep } from '../../stores/timing.ts';
import type { WorkerHealth } from './worker.ts';

/** Reports this process's workers to PostgreSQL, where `requite status` finds them, until `stop` fires. */
export async function sendHeartbeats(sql: Sql, workerHealth: WorkerHealth[], stop: AbortSignal): Promise<void> {
  let last = { atMs: performance.now(), records: workerHealth.map(() => 0) };
  // The first beats come sooner, so that a status asked right after a start does not say "stopped".
  for (let waitMs = 100; !stop.aborted; waitMs = Math.min(waitMs * 2, limits.heartbeatMs)) {
    const now = { atMs: performance.now(), records: workerHealth.map((health) => health.records) };
    const rows = workerHealth.map(({ id, name, state, error, shards }, index) => {
      const perSecond = ((now.records[index]! - last.records[index]!) * 1000) / Math.max(1, now.atMs - last.atMs);
      return { id, name, state, error, shards, per_second: perSecond };
    });
    last = now;
    await report(sql, rows).catch(() => {}); // The workers report a database that is down.
    await sleep(waitMs, stop);
  }
  const ids = workerHealth.map(({ id }) => id);
  await sql.query('delete from requite.workers where id = any ($1)', [ids], limits.connectTimeoutMs).catch(() => {});
}

async function report(sql: Sql, rows: object[]): Promise<void> {
  await sql.query(
    prepared(`with forgotten as (delete from requite.workers where seen_at < now() - interval '1 day')
     insert into requite.workers (id, name, state, per_second, error, shards, seen_at)
     select id, name, state, per_second, error, shards, now() from json_populate_recordset(null::requite.workers, $1)
     on conflict (id) do update
       set state = excluded.state, per_second = excluded.per_second, error = excluded.error, seen_at = now()`),
    [JSON.stringify(rows)],
    limits.connectTimeoutMs,
  );
}
