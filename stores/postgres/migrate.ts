import pg from 'pg';
import { RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import { resolveSettings } from '../settings.ts';
import { backoffMs, sleep, until } from '../timing.ts';
import { checkEncoding, encodingOf } from './capabilities.ts';
import { Database, type Sql, sqlStateOf } from './database.ts';
import { runningBuilds, seenLately } from './processes.ts';
import { checkVersion, migrations, readStoredVersion, type StoredVersion, schemaVersion } from './schema-version.ts';

const migrationLock = -2; // Pairs lock from 0 up, and the settling gate is -1.
const firstWithProcesses = 4;

export interface Migrated {
  from: number;
  to: number;
}

/**
 * Brings the schema up to date in one transaction, while processes go on working. It refuses to take away what one that
 * is running needs. Of several racing starters, one does the work.
 */
export async function migrate(db: Database): Promise<Migrated> {
  await waitForOlderBuilds(db);
  for (let failures = 1; ; failures++) {
    try {
      return await db.transaction((sql) => applyMigrations(db, sql));
    } catch (error) {
      const lostLock = ['55P03', '40P01'].includes(sqlStateOf(error) ?? '');
      if (!lostLock || failures === limits.migrationTries) throw error;
      await sleep(backoffMs(failures));
    }
  }
}

/** Sets up a new namespace. An existing one is only checked: when to upgrade it is the operator's choice. */
export async function ensureSchema(db: Database): Promise<void> {
  await createDatabaseIfMissing(db);
  const stored = await readStoredVersion(db, db.schema);
  await checkEncoding(db, stored.version > 0);
  if (stored.version === 0) await migrate(db);
  else await checkUpgraded(db, stored);
}

/** Throws unless the namespace is set up, and this build can work on it. */
export async function checkSchema(db: Database): Promise<void> {
  const stored = await storedVersionOrNone(db);
  if (stored.version > 0) return checkUpgraded(db, stored);
  const advice = 'Run `requite run` or `requite import --wait` first, or check REQUITE_NAMESPACE.';
  throw new RequiteError('SCHEMA_BEHIND', `The database has no schema ${db.schema} yet. ${advice}`);
}

/** For a query that no check of the version precedes: a function or a column may be missing for want of a migration. */
export async function blameOldSchema(db: Database, error: unknown): Promise<never> {
  if (['42883', '42703'].includes(sqlStateOf(error) ?? '')) await checkSchema(db);
  throw error;
}

/** Version 0 also where the database does not exist. */
export function storedVersionOrNone(db: Database): Promise<StoredVersion> {
  return readStoredVersion(db, db.schema).catch((error) =>
    sqlStateOf(error) === '3D000' ? { version: 0 } : Promise.reject(error),
  );
}

/** Whether the tables are migrated from format 1, but its records have yet to be read by today's rules. */
export async function owesNewRules(sql: Sql): Promise<boolean> {
  return (await sql.query('select from requite.engine where owes_new_rules')).length > 0;
}

async function checkUpgraded(sql: Sql, stored: StoredVersion): Promise<void> {
  checkVersion(stored);
  if (await owesNewRules(sql))
    throw new RequiteError('SCHEMA_BEHIND', 'The upgrade has not finished. Run `requite migrate`.');
}

async function applyMigrations(db: Database, sql: Sql): Promise<Migrated> {
  await sql.query(`select pg_advisory_xact_lock(${db.lockSpace}, ${migrationLock})`, [], limits.maintenanceTimeoutMs);
  const stored = await readStoredVersion(sql, db.schema);
  if (stored.version >= schemaVersion) {
    checkVersion(stored);
    return { from: stored.version, to: stored.version };
  }
  if (stored.version === 0) await createSchema(sql, db.schema);
  // While a migration waits for a table, every other query of that table waits behind it.
  await sql.query(`set local lock_timeout = ${limits.migrationLockWaitMs}`);
  for (const migration of migrations.slice(stored.version)) {
    await sql.query(migration.sql, undefined, limits.maintenanceTimeoutMs);
    await sql.query('insert into requite.migrations (version) values ($1)', [migration.version]);
  }
  await sql.query('update requite.migrations set oldest_build = $1 where version = $2', [
    oldestBuildAfter(),
    schemaVersion,
  ]);
  return { from: stored.version, to: schemaVersion };
}

function oldestBuildAfter(): number {
  return Math.max(...migrations.map(({ oldestBuild }) => oldestBuild));
}

async function createSchema(sql: Sql, schema: string): Promise<void> {
  // CREATE SCHEMA IF NOT EXISTS needs the right to create one even when it exists.
  const found = await sql.query('select from pg_namespace where nspname = $1', [schema]);
  if (found.length === 0) await sql.query(`create schema "${schema}"`);
  await sql.query(`create table if not exists requite.migrations (
    version integer primary key, applied_at timestamptz not null default now())`);
}

/** A process that was killed counts as running until its heartbeat runs out, so that is waited for. */
export async function waitForOlderBuilds(db: Database): Promise<void> {
  await createDatabaseIfMissing(db);
  const { version } = await readStoredVersion(db, db.schema);
  await checkEncoding(db, version > 0);
  if (version === 0 || version >= schemaVersion) return;
  const giveUpAtMs = performance.now() + limits.workerGoneMs;
  await until(async () => {
    const isLastTry = performance.now() > giveUpAtMs;
    if (!(await isOlderBuildRunning(db, version))) return true;
    if (!isLastTry) return false;
    const state = `A process with a schema version below ${oldestBuildAfter()} is running, and the migration would break it.`;
    throw new RequiteError(
      'UNAVAILABLE',
      `${state} Stop or upgrade every such process, and run \`requite migrate\` again.`,
    );
  });
}

async function isOlderBuildRunning(sql: Sql, storedVersion: number): Promise<boolean> {
  if (storedVersion < firstWithProcesses) {
    return (await sql.query(`select from requite.workers where ${seenLately}`)).length > 0;
  }
  return (await runningBuilds(sql)).some((build) => build.schemaVersion < oldestBuildAfter());
}

async function createDatabaseIfMissing(db: Database): Promise<void> {
  try {
    await db.query('select');
  } catch (error) {
    if (sqlStateOf(error) !== '3D000' || !URL.canParse(db.url)) throw error;
    const url = new URL(db.url);
    const name = decodeURIComponent(url.pathname.slice(1));
    url.pathname = '/postgres';
    const server = new Database(url.href, resolveSettings({}));
    try {
      const inUtf8 =
        (await encodingOf(server)) === 'UTF8' ? '' : `encoding 'UTF8' lc_collate 'C' lc_ctype 'C' template template0`;
      await server.query(`create database ${pg.escapeIdentifier(name)} ${inUtf8}`);
    } catch (refusal) {
      // Unless a racing starter made it, the missing database is the thing to report.
      if (!['42P04', '23505'].includes(sqlStateOf(refusal) ?? '')) throw error;
    } finally {
      await server.close();
    }
  }
}
