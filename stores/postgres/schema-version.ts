// A build's schema version is the number of its migrations. It runs on a database that has at least those, for as long
// as no later migration has taken away something that it uses.
import { readdirSync, readFileSync } from 'node:fs';
import { RequiteError } from '../../schemas/errors.ts';
import type { Sql } from './database.ts';

export interface Migration {
  version: number;
  sql: string;
  /** The schema version of the oldest build that still runs once this is applied. */
  oldestBuild: number;
}

/** The last row of `requite.migrations`. Format 1 has no `oldest_build`. */
export interface StoredVersion {
  version: number;
  oldest_build?: number | null;
}

const folder = new URL('../../schemas/sql/', import.meta.url);

/** The files are numbered from 001, and only ever added to. One that names no oldest build runs beside none before it. */
export const migrations: readonly Migration[] = readdirSync(folder)
  .sort()
  .map((file, index) => {
    const sql = readFileSync(new URL(file, folder), 'utf8');
    const named = /^-- oldest_build: (\d+)$/m.exec(sql)?.[1];
    return { version: index + 1, sql, oldestBuild: Number(named ?? index + 1) };
  });

export const schemaVersion = migrations.length;

/** A subquery that gives the `StoredVersion`, in any format. */
export const storedVersionSql = '(select to_json(last) from requite.migrations as last order by version desc limit 1)';

/** Version 0 is a namespace that was never set up. */
export async function readStoredVersion(sql: Sql, schema: string): Promise<StoredVersion> {
  const tables = await sql.query(`select from pg_tables where schemaname = $1 and tablename = 'migrations'`, [schema]);
  if (tables.length === 0) return { version: 0 };
  const [row] = await sql.query<{ stored: StoredVersion | null }>(`select ${storedVersionSql} as stored`);
  return row!.stored ?? { version: 0 };
}

/** Throws unless this build can work on a database of that version. */
export function checkVersion(stored: StoredVersion): void {
  const oldestBuild = stored.oldest_build ?? stored.version;
  if (stored.version < schemaVersion) {
    const state = `The database is at version ${stored.version} and this build needs ${schemaVersion}.`;
    throw new RequiteError('SCHEMA_BEHIND', `${state} Run \`requite migrate\`.`);
  }
  if (oldestBuild > schemaVersion) {
    const state = `The database needs a build of schema version ${oldestBuild} or later, and this one has ${schemaVersion}.`;
    throw new RequiteError('SCHEMA_AHEAD', `${state} Upgrade Requite.`);
  }
}
