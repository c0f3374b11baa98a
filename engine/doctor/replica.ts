// Whether a replica really follows its primary.

import { falseIfUnsupported, hasWalFunctions } from '../../stores/postgres/capabilities.ts';
import type { Database } from '../../stores/postgres/database.ts';
import { sleep } from '../../stores/timing.ts';
import { count } from '../format.ts';
import { fault, ok, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';

export interface PostgresServer {
  db: Database;
  version: string;
  /** The same on a primary and on every copy of it. Empty if it can't be read. */
  system: string;
  startedAt: string;
  database: string;
  isStandby: boolean;
}

export async function describeServer(db: Database): Promise<PostgresServer> {
  const [server] = await db.query<Omit<PostgresServer, 'db' | 'system'>>(
    `select split_part(current_setting('server_version'), ' ', 1) as version, current_database() as database,
       extract(epoch from pg_postmaster_start_time())::text as "startedAt", pg_is_in_recovery() as "isStandby"`,
  );
  const control = await db
    .query<{ system: string }>('select system_identifier::text as system from pg_control_system()')
    .catch(falseIfUnsupported);
  return { db, ...server!, system: control ? control[0]!.system : '' };
}

export async function checkFollows(
  replica: PostgresServer,
  primary: PostgresServer,
  variable: string,
): Promise<Verdict> {
  const repoint = `Point ${variable} at a streaming replica of this primary, or leave it out.`;
  const wrong = (detail: string, fix = repoint): Verdict => fault('replication', detail, fix);
  if (!replica.isStandby) return wrong('It is a primary, not a replica.');
  if (replica.system !== primary.system) return wrong('It is a replica of another server.');
  if (replica.database !== primary.database) return wrong('It names another database than the primary does.');

  const tellsPosition =
    (await hasWalFunctions(primary.db)) && (await replayOn(replica.db, 0).catch(falseIfUnsupported));
  if (!tellsPosition)
    return warning('replication', "Its WAL position can't be compared, so it is never used.", `Leave ${variable} out.`);
  const target = await flushedOn(primary.db);
  const deadlineMs = performance.now() + doctorLimits.replicaWaitMs;
  let replay = await replayOn(replica.db, target);
  while (!replay.isPaused && (replay.behindBytes > 0 || !replay.isReceiving) && performance.now() < deadlineMs) {
    await sleep(doctorLimits.replicaPollMs);
    replay = await replayOn(replica.db, target);
  }
  if (replay.isPaused) return wrong('Its replay is paused.', 'Run SELECT pg_wal_replay_resume() on it.');
  if (!replay.isReceiving)
    return wrong('It receives nothing from the primary.', 'Check its primary_conninfo and its log.');
  if (replay.behindBytes > 0) {
    const detail = `After ${doctorLimits.replicaWaitMs / 1000} s it is still ${count(replay.behindBytes)} bytes behind.`;
    return wrong(detail, 'Check its recovery_min_apply_delay, its load, and which server it follows.');
  }
  if (replay.lsn > (await flushedOn(primary.db))) return wrong('It is ahead of the primary, so it follows another.');
  return ok('replication', 'It follows the primary.');
}

/** As a number of bytes, which fits a double. */
async function flushedOn(db: Database): Promise<number> {
  return (await db.query<{ lsn: number }>(`select (pg_current_wal_flush_lsn() - '0/0')::bigint as lsn`))[0]!.lsn;
}

interface Replay {
  lsn: number;
  behindBytes: number;
  isPaused: boolean;
  isReceiving: boolean;
}

async function replayOn(db: Database, target: number): Promise<Replay> {
  const [replay] = await db.query<Omit<Replay, 'behindBytes'>>(
    `select (pg_last_wal_replay_lsn() - '0/0')::bigint as lsn, pg_is_wal_replay_paused() as "isPaused",
       exists (select from pg_stat_wal_receiver) as "isReceiving"`,
  );
  return { ...replay!, behindBytes: target - replay!.lsn };
}
