// One machine's clock can jump, as when a virtual machine resumes or a time server is wrong.

import type { Sql } from './database.ts';

const databaseNowMs = '(extract(epoch from now()) * 1000)::bigint';

/** The time that both this process's clock and PostgreSQL's have reached. Whatever deletes or schedules by age goes by it. */
export async function agreedNowMs(sql: Sql): Promise<number> {
  const [row] = await sql.query<{ ms: number }>(`select ${databaseNowMs} as ms`);
  return Math.min(Date.now(), row!.ms);
}

/** The same time as an SQL expression. */
export const agreedNowMsSql = (): string => `least(${Date.now()}, ${databaseNowMs})`;
