import { readdirSync, readFileSync } from 'node:fs';
import pg from 'pg';
import { RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import { resolveSettings } from '../settings.ts';
import { Database, type Sql, sqlStateOf } from './database.ts';

const folder = new URL('../../schemas/sql/', import.meta.url);
const migrationLock = -2; // Pairs lock from 0 up, and the settling gate is -1.

/** The files are numbered from 001, and only ever added to. */
function migrationFiles(): string[] {
  return readdirSync(folder).sort();
}

export interface Migrated {
  from: number;
  to: number;
}

/** Brings the schema up to date in one transaction. Of several racing starters, one does the work. */
export async function migrate(db: Database): Promise<Migrated> {
  await createDatabaseIfMissing(db);
  const files = migrationFiles();
  return db.transaction(async (sql) => {
    await sql.query(`select pg_advisory_xact_lock(${db.lockSpace}, ${migrationLock})`, [], limits.maintenanceTimeoutMs);
    const from = await versionOf(sql, db.schema);
    if (from > files.length) throw mismatch(from, files.length);
    if (from === 0) {
      // CREATE SCHEMA IF NOT EXISTS needs the right to create one even when it exists.
      const found = await sql.query('select from pg_namespace where nspname = $1', [db.schema]);
      if (found.length === 0) await sql.query(`create schema "${db.schema}"`);
      await sql.query(`create table if not exists requite.migrations (
        version integer primary key, applied_at timestamptz not null default now())`);
    }
    for (const [index, file] of files.slice(from).entries()) {
      await sql.query(readFileSync(new URL(file, folder), 'utf8'), undefined, limits.maintenanceTimeoutMs);
      await sql.query('insert into requite.migrations (version) values ($1)', [from + index + 1]);
    }
    return { from, to: files.length };
  });
}

/** Sets up a new namespace. An existing one is only checked: when to upgrade it is the operator's choice. */
export async function ensureSchema(db: Database): Promise<void> {
  await createDatabaseIfMissing(db);
  const found = await versionOf(db, db.schema);
  const needed = migrationFiles().length;
  if (found === 0) await migrate(db);
  else if (found !== needed) throw mismatch(found, needed);
}

/** Throws unless the namespace is set up, for this build. */
export async function checkSchema(db: Database): Promise<void> {
  const found = await versionOf(db, db.schema).catch((error) =>
    sqlStateOf(error) === '3D000' ? 0 : Promise.reject(error),
  );
  const needed = migrationFiles().length;
  if (found === needed) return;
  if (found > 0) throw mismatch(found, needed);
  const advice = 'Run `requite run` or `requite import --wait` first, or check REQUITE_NAMESPACE.';
  throw new RequiteError('SCHEMA_BEHIND', `The database has no schema ${db.schema} yet. ${advice}`);
}

async function versionOf(sql: Sql, schema: string): Promise<number> {
  const tables = await sql.query(`select from pg_tables where schemaname = $1 and tablename = 'migrations'`, [schema]);
  if (tables.length === 0) return 0;
  const [row] = await sql.query<{ version: number | null }>('select max(version) as version from requite.migrations');
  return row!.version ?? 0;
}

function mismatch(found: number, needed: number): RequiteError {
  const state = `The database is at version ${found} and this build needs ${needed}.`;
  return found < needed
    ? new RequiteError('SCHEMA_BEHIND', `${state} Run \`requite migrate\`.`)
    : new RequiteError('SCHEMA_AHEAD', `${state} Upgrade Requite.`);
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
      await server.query(`create database ${pg.escapeIdentifier(name)}`);
    } catch (refusal) {
      // Unless a racing starter made it, the missing database is the thing to report.
      if (!['42P04', '23505'].includes(sqlStateOf(refusal) ?? '')) throw error;
    } finally {
      await server.close();
    }
  }
}
