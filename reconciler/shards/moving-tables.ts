import type { Editions } from '../../projections/core/editions.ts';
import type { ShardedTable } from '../../projections/core/projection.ts';
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { sqlStateOf } from '../../stores/postgres/database.ts';
import { until } from '../../stores/timing.ts';
import { keysIn } from '../../stores/user-key.ts';
import { directionKeysIn } from '../../streams/matcher/event-keys.ts';
import { keepBestCopy } from '../../streams/matcher/pair-events.ts';

/** A table whose rows go with their bucket. */
export interface MovingTable extends ShardedTable {
  /** Each bucket is one range of this column. */
  column: string;
  rangeOf(bucket: number): [number, number] | [bigint, bigint];
}

const byOwner = { column: 'owner', rangeOf: keysIn };
const madeByMigration = { createOn: async (): Promise<void> => {} };

/** Asked anew for each bucket, since an edition may be begun or dropped during a move. */
export async function movingTables(projections: readonly Editions[]): Promise<MovingTable[]> {
  const models = await Promise.all(projections.map((editions) => editions.all()));
  return [
    {
      name: 'requite.pair_events',
      merge: keepBestCopy,
      column: 'direction',
      rangeOf: directionKeysIn,
      ...madeByMigration,
    },
    { name: 'requite.names', merge: 'on conflict do nothing', ...byOwner, ...madeByMigration },
    ...models.flat().flatMap(({ storage }) => storage.tables.map((table) => ({ ...table, ...byOwner }))),
  ];
}

/** Those of them that have rows in the bucket. */
export async function tablesHolding(sql: Sql, tables: readonly MovingTable[], bucket: number): Promise<MovingTable[]> {
  const tests = tables.map(
    ({ name, column, rangeOf }) =>
      `exists (select from ${name} where ${column} between ${rangeOf(bucket).join(' and ')})`,
  );
  const [answer] = await sql.query<{ holds: boolean[] }>(`select array[${tests}] as holds`);
  return tables.filter((_, index) => answer!.holds[index]);
}

export async function copyBucket(source: Sql, target: Sql, table: MovingTable, bucket: number): Promise<void> {
  const { name, column } = table;
  const [first, last] = table.rangeOf(bucket);
  for (let from = BigInt(first); ; ) {
    // As text, since JavaScript would round the keys.
    const [page] = await source.query<{ rows: string | null; count: number; last: string }>(
      `select json_agg(page)::text as rows, count(*), max(${column})::text as last from (
         select * from ${name} where ${column} between $1 and $2 order by ${column} fetch first ${limits.copyRows} rows with ties
       ) as page`,
      [from, last],
    );
    await insertRows(target, table, page!.rows);
    if (page!.count < limits.copyRows || BigInt(page!.last) === BigInt(last)) return;
    from = BigInt(page!.last) + 1n;
  }
}

/** Those that lie on every shard. */
export async function copyUnownedRows(source: Sql, target: Sql, table: MovingTable): Promise<void> {
  const [all] = await source.query<{ rows: string | null }>(
    `select json_agg(unowned)::text as rows from ${table.name} as unowned where ${table.column} is null`,
  );
  await insertRows(target, table, all!.rows);
}

async function insertRows(sql: Sql, { name, merge }: MovingTable, rows: string | null): Promise<void> {
  if (!rows) return;
  const text = `insert into ${name} as stored select * from json_populate_recordset(null::${name}, $1) ${merge}`;
  // A worker may write the same rows in another order.
  await until(() =>
    sql.query(text, [rows]).then(
      () => true,
      (error) => (sqlStateOf(error) === '40P01' ? false : Promise.reject(error)),
    ),
  );
}

export async function deleteBucket(sql: Sql, { name, column, rangeOf }: MovingTable, bucket: number): Promise<void> {
  await sql.query(
    `delete from ${name} where ${column} between $1 and $2`,
    rangeOf(bucket),
    limits.maintenanceTimeoutMs,
  );
}
