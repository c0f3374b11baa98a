import type { ProcessIdentity } from '../kafka/group-members.ts';
import { limits } from '../limits.ts';
import { type Sql, sqlStateOf } from './database.ts';
import { prepared } from './prepared.ts';

/** What the build of a running process can read and write. Each reports it with its heartbeat. */
export interface Build {
  schemaVersion: number;
  /** The versions of each projection that it has the code for. */
  projections: Record<string, number[]>;
}

export interface Process extends ProcessIdentity {
  build: Build;
}

/** A condition on a row of `requite.processes` or `requite.workers`. */
export const seenLately = `seen_at > now() - interval '${limits.workerGoneMs} ms'`;

/** One for each process that runs. A `requite/reader` is not among them, since it sends no heartbeat. */
export function runningBuilds(sql: Sql): Promise<Build[]> {
  return sql.query<Build>(
    `select schema_version as "schemaVersion", projections from requite.processes where ${seenLately}`,
  );
}

/** Whether a query failed for want of its database, schema or table. */
export function isNotSetUp(error: unknown): boolean {
  return ['3D000', '3F000', '42P01'].includes(sqlStateOf(error) ?? '');
}

/** It rejects once the build is too old for the database. */
export async function reportProcess(sql: Sql, { id, startedAtMs, build }: Process): Promise<void> {
  await sql.query(
    prepared(`with old as (delete from requite.processes where seen_at < now() - interval '1 day' and id <> $1)
     insert into requite.processes (id, schema_version, projections, started_at_ms, seen_at)
     select $1, $2, $3, $4, now() where requite.accepts_build($2)
     on conflict (id) do update set seen_at = now()`),
    [id, build.schemaVersion, build.projections, startedAtMs],
    limits.connectTimeoutMs,
  );
}

export async function noteRedisReached(sql: Sql, id: string): Promise<void> {
  await sql.query('update requite.processes set redis_seen_at = now() where id = $1', [id], limits.connectTimeoutMs);
}

export async function removeProcess(sql: Sql, id: string): Promise<void> {
  await sql.query('delete from requite.processes where id = $1', [id], limits.connectTimeoutMs);
}

/** Those of these processes that have reported here, however long ago: one may only be cut off. */
export async function reportedProcesses(sql: Sql, ids: string[]): Promise<string[]> {
  const rows = await sql
    .query<{ id: string }>('select id from requite.processes where id = any ($1)', [ids], limits.connectTimeoutMs)
    .catch(noneIfNotSetUp);
  return rows.map(({ id }) => id);
}

/** Those that have lately reached their Redis. */
export function processesOnRedis(sql: Sql): Promise<ProcessIdentity[]> {
  const text = `select id, started_at_ms as "startedAtMs" from requite.processes
    where redis_seen_at > now() - interval '${limits.workerGoneMs} ms'`;
  return sql.query<ProcessIdentity>(text, [], limits.connectTimeoutMs).catch(noneIfNotSetUp);
}

function noneIfNotSetUp(error: unknown): never[] {
  if (isNotSetUp(error)) return [];
  throw error;
}
