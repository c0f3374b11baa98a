// Fills a joining shard. How far that has come is kept in the shard itself, so it is lost only together with the data.

import { editionOfName } from '../../projections/core/edition-table.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Pair } from '../../schemas/pair.ts';
import { limits } from '../../stores/limits.ts';
import { lowestOf } from '../../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { allEnded, routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { copyProgressName, matcherCheckpoints } from '../../streams/matcher/checkpoints.ts';
import { bucketOfPair } from '../../streams/matcher/event-keys.ts';
import { behindGate, phaseOf } from '../../streams/matcher/phase.ts';
import { loadAnnounced } from '../../streams/relay/recovery.ts';
import type { MovingTable } from './moving-tables.ts';
import { copyBucket, copyUnownedRows, movingTables, tablesHolding } from './moving-tables.ts';

export type MoveStores = Pick<ReadSide, 'shards' | 'db' | 'projections'>;

/** Returns them. */
export async function createTables(stores: MoveStores, shard: number): Promise<MovingTable[]> {
  stores.projections[0]?.refresh();
  const tables = await movingTables(stores.projections);
  for (const table of tables) await table.createOn(stores.shards.primary(shard));
  return tables;
}

export async function startEmpty(sql: Sql, tables: readonly MovingTable[]): Promise<void> {
  await sql.query(
    `truncate ${tables.map(({ name }) => name)}, requite.pairs, requite.erasures, requite.outbox, requite.unsettled, requite.checkpoints;
     update requite.engine set phase = 'joining', identity = requite.identity(), generation = gen_random_uuid()`,
  );
}

/** What every shard holds is the first part, and each bucket is another. */
const partsOf = (map: ShardMap): number => map.stored.move!.buckets.length + 1;

export async function isFilled(sql: Sql, map: ShardMap): Promise<boolean> {
  return (await phaseOf(sql)) === 'joining' && (await readCheckpoints(sql, copyProgressName)).parts === partsOf(map);
}

/** Copies what was stored before the move began. All that is stored since goes to both shards by itself. */
export async function copyBuckets(
  stores: MoveStores,
  map: ShardMap,
  report: (done: number) => Promise<void>,
): Promise<void> {
  const { shards } = stores;
  const target = shards.primary(map.joining!);
  for (let part = await resume(stores, map); part < partsOf(map); part++) {
    await copyPart(stores, map, map.stored.move!.buckets[part - 1]);
    const moved = await target.query(
      'update requite.checkpoints set next_offset = $2::bigint + 1 where worker = $1 and next_offset = $2 returning 1',
      [copyProgressName, part],
    );
    if (moved.length === 0) return; // The matcher has found a gap, and the copy must start again.
    await report(part);
  }
}

async function copyPart(stores: MoveStores, map: ShardMap, bucket: number | undefined): Promise<void> {
  const { shards, db } = stores;
  const target = shards.primary(map.joining!);
  const tables = await movingTables(stores.projections);
  if (bucket !== undefined) {
    const source = shards.primary(map.ownerOf(bucket));
    await allEnded(
      (await tablesHolding(source, tables, bucket)).map((table) => copyBucket(source, target, table, bucket)),
    );
    return;
  }
  await copyErasures(db, target);
  for (const table of tables) await copyUnownedRows(db, target, table);
}

/** Gives the joining shard the editions' checkpoints that all others have reached, or only their marks of being ready. */
export async function copyCheckpoints(
  shards: Shards,
  map: ShardMap,
  target: Sql,
  { onlyReady = false } = {},
): Promise<void> {
  const workers = await shards.primary(0).query<{ worker: string }>('select distinct worker from requite.checkpoints');
  for (const { worker } of workers.filter(({ worker }) => editionOfName(worker))) {
    const reached = lowestOf(await shards.each(map.serving, (db) => readCheckpoints(db, worker)));
    await moveCheckpoints(target, worker, { from: {}, to: onlyReady ? { ready: reached.ready ?? 0 } : reached });
  }
}

/** Returns how many parts are done. */
async function resume(stores: MoveStores, map: ShardMap): Promise<number> {
  const { shards } = stores;
  const tables = await createTables(stores, map.joining!);
  return behindGate(shards.primary(map.joining!), async (sql) => {
    await sql.query(`select from requite.engine where ${routedBy(map)} for update`);
    if ((await phaseOf(sql)) !== 'joining') await startEmpty(sql, tables); // It was wiped or restored.
    const { parts } = await readCheckpoints(sql, copyProgressName);
    if (parts !== undefined) return parts;
    await moveCheckpoints(sql, 'matcher', { from: {}, to: await matcherCheckpoints(shards) });
    await copyCheckpoints(shards, map, sql);
    await sql.query(`insert into requite.checkpoints values ($1, 'parts', 0)`, [copyProgressName]);
    return 0;
  });
}

async function copyErasures(source: Sql, target: Database): Promise<void> {
  for (let after = ''; ; ) {
    const rows = await source.query<{ user_id: string }>(
      `select user_id, at_ms, purged, historical from requite.erasures where user_id > $1 order by user_id limit ${limits.copyRows}`,
      [after],
    );
    if (rows.length === 0) return;
    await behindGate(target, (sql) =>
      sql.query(
        `insert into requite.erasures as stored (user_id, at_ms, purged, historical)
         select user_id, at_ms, purged, historical from json_populate_recordset(null::requite.erasures, $1)
         on conflict (user_id) do update set at_ms = least(stored.at_ms, excluded.at_ms)`,
        [JSON.stringify(rows)],
      ),
    );
    after = rows.at(-1)!.user_id;
  }
}

/** The moving pairs' matches come from match-events. An old shard's table may hold some that are yet taken back. */
export function loadMovingMatches(shards: Shards, eventLog: EventLog, map: ShardMap): Promise<void> {
  return loadAnnounced(shards.primary(map.joining!), eventLog, (pair: Pair) => map.isMoving(bucketOfPair(pair)));
}
