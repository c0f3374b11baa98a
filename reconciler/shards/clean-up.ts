import type { Pair } from '../../schemas/pair.ts';
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { allEnded } from '../../stores/postgres/shards/shards.ts';
import { bucketOfPair } from '../../streams/matcher/event-keys.ts';
import { givenPairs, pairColumns } from '../../streams/matcher/histories.ts';
import type { MoveStores } from './fill.ts';
import { deleteBucket, movingTables, tablesHolding } from './moving-tables.ts';

/** Takes the buckets that have moved out of their old shards. */
export async function cleanUp(
  stores: MoveStores,
  map: ShardMap,
  report: (done: number) => Promise<void>,
): Promise<void> {
  const { shards } = stores;
  for (const [index, bucket] of map.stored.move!.buckets.entries()) {
    const db = shards.primary(map.stored.owners[bucket]!);
    const tables = await tablesHolding(db, await movingTables(stores.projections), bucket);
    await allEnded(tables.map((table) => deleteBucket(db, table, bucket)));
    await report(index + 1);
  }
  await shards.each(map.members.slice(0, -1), (db) => removeMovedPairs(db, map));
  // The log still names erased people, whom the old shards had purged.
  await shards.primary(map.members.at(-1)!).query(
    `delete from requite.pairs where match_id is null
       and exists (select from requite.erasures where purged and user_id in (user_a, user_b))`,
    [],
    limits.maintenanceTimeoutMs,
  );
}

async function removeMovedPairs(sql: Sql, map: ShardMap): Promise<void> {
  for (let after: Pair | undefined = { a: '', b: '' } as Pair; after; ) {
    const pairs: Pair[] = await sql.query<Pair>(
      `select user_a as a, user_b as b from requite.pairs where (user_a, user_b) > ($1, $2)
       order by 1, 2 limit ${limits.copyRows}`,
      [after.a, after.b],
    );
    await sql.query(
      `delete from requite.pairs using ${givenPairs} where user_a = a and user_b = b`,
      pairColumns(pairs.filter((pair) => map.isMoving(bucketOfPair(pair)))),
    );
    after = pairs[limits.copyRows - 1];
  }
}
