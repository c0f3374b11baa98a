import { randomUUID } from 'node:crypto';
import { hasCode } from '../../schemas/errors.ts';
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Build } from '../../stores/postgres/processes.ts';
import { sleep } from '../../stores/timing.ts';
import type { WorkerHealth } from './worker.ts';

/**
 * Reports this process and its workers to PostgreSQL until `stop` fires. `requite status` finds them there, and an
 * upgrade sees whether an older build still runs. It rejects once this build is too old for the database.
 */
export async function sendHeartbeats(
  sql: Sql,
  build: Build,
  workerHealth: WorkerHealth[],
  stop: AbortSignal,
): Promise<void> {
  const processId = randomUUID();
  let last = { atMs: performance.now(), records: workerHealth.map(() => 0) };
  // The first beats come sooner, so that a status asked right after a start does not say "stopped".
  for (let waitMs = 100; !stop.aborted; waitMs = Math.min(waitMs * 2, limits.heartbeatMs)) {
    const now = { atMs: performance.now(), records: workerHealth.map((health) => health.records) };
    const rows = workerHealth.map(({ id, name, state, error, shards }, index) => {
      const perSecond = ((now.records[index]! - last.records[index]!) * 1000) / Math.max(1, now.atMs - last.atMs);
      return { id, name, state, error, shards, per_second: perSecond };
    });
    last = now;
    await report(sql, processId, build, rows).catch((error) => {
      if (hasCode(error, 'SCHEMA_AHEAD')) throw error; // The workers report a database that is down.
    });
    await sleep(waitMs, stop);
  }
  await signOff(sql, processId, workerHealth).catch(() => {}); // The rows run out by themselves.
}

async function report(sql: Sql, processId: string, build: Build, workers: object[]): Promise<void> {
  await sql.query(
    prepared(`with old_workers as (delete from requite.workers where seen_at < now() - interval '1 day'),
     old_processes as (delete from requite.processes where seen_at < now() - interval '1 day' and id <> $2),
     process as (
       insert into requite.processes (id, schema_version, projections, seen_at)
       select $2, $3, $4, now() where requite.accepts_build($3)
       on conflict (id) do update set seen_at = now()
     )
     insert into requite.workers (id, name, state, per_second, error, shards, seen_at)
     select id, name, state, per_second, error, shards, now() from json_populate_recordset(null::requite.workers, $1)
     on conflict (id) do update
     set state = excluded.state, per_second = excluded.per_second, error = excluded.error, seen_at = now()`),
    [JSON.stringify(workers), processId, build.schemaVersion, build.projections],
    limits.connectTimeoutMs,
  );
}

async function signOff(sql: Sql, processId: string, workerHealth: WorkerHealth[]): Promise<void> {
  await sql.query(
    `with process as (delete from requite.processes where id = $1)
     delete from requite.workers where id = any ($2)`,
    [processId, workerHealth.map(({ id }) => id)],
    limits.connectTimeoutMs,
  );
}
