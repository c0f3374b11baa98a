import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';

/** All rows of a table, in the order of its primary key. */
export async function* pagesOfTable<Row>(sql: Sql, table: string, key: readonly string[]): AsyncGenerator<Row[]> {
  const columns = key.map((name) => `"${name}"`).join();
  for (let after: unknown[] = []; ; ) {
    const condition = after.length > 0 ? `(${columns}) > (${key.map((_, index) => `$${index + 1}`)})` : 'true';
    const rows = await sql.query<Row>(
      `select * from requite.${table} where ${condition} order by ${columns} limit ${limits.copyRows}`,
      after,
    );
    if (rows.length === 0) return;
    after = key.map((name) => (rows.at(-1) as Record<string, unknown>)[name]);
    yield rows;
  }
}
