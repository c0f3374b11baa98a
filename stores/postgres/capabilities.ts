// What Requite needs of a database, and what it can do without.
import { RequiteError } from '../../schemas/errors.ts';
import { type Sql, sqlStateOf } from './database.ts';

export const withoutWal =
  'Likes are checked on the primary alone, no replica lag is shown, and after each restart or failover matching pauses until the database has been compared with the log.';

export async function hasWalFunctions(sql: Sql): Promise<boolean> {
  const probe = 'select pg_current_wal_flush_lsn(), pg_walfile_name(pg_current_wal_lsn()) from pg_control_system()';
  return sql.query(probe).then(() => true, falseIfUnsupported);
}

/** Aurora calls a function unsupported, or its wal_level too low. Elsewhere it is revoked or gone. */
export function falseIfUnsupported(error: unknown): false {
  if (['0A000', '55000', '42501', '42883'].includes(sqlStateOf(error) ?? '')) return false;
  throw error;
}

export async function encodingOf(sql: Sql): Promise<string> {
  return (await sql.query<{ encoding: string }>(`select current_setting('server_encoding') as encoding`))[0]!.encoding;
}

/** SQL_ASCII stores any bytes unchecked, so a namespace that is there already can stay. */
export async function checkEncoding(sql: Sql, isSetUp: boolean): Promise<void> {
  const encoding = await encodingOf(sql);
  if (encoding === 'UTF8' || (encoding === 'SQL_ASCII' && isSetUp)) return;
  const state = `The database's encoding is ${encoding}, and users' text needs UTF-8.`;
  const advice = `Use one made by CREATE DATABASE … ENCODING 'UTF8' TEMPLATE template0, which Requite fills from the log.`;
  throw new RequiteError('BAD_SETTING', `${state} ${advice}`);
}
