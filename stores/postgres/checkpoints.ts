import { RequiteError } from '../../schemas/errors.ts';
import type { OffsetRange, Offsets } from '../offsets.ts';
import type { Sql } from './database.ts';
import { prepared } from './prepared.ts';
import type { ShardMap } from './shards/map.ts';

/** A store holds less than a worker wrote to it. The worker starts again from what the store does hold. */
export class StoreRewound extends RequiteError {
  constructor(worker: string) {
    super('UNAVAILABLE', `The store of ${worker} was wiped or rolled back. It is catching up from the log.`);
  }
}

export async function readCheckpoints(sql: Sql, worker: string): Promise<Offsets> {
  const rows = await sql.query<{ partition: string; next_offset: number }>(
    prepared('select partition, next_offset from requite.checkpoints where worker = $1'),
    [worker],
  );
  return Object.fromEntries(rows.map((row) => [row.partition, row.next_offset]));
}

/** For values that may also move back. */
export async function setCheckpoints(sql: Sql, worker: string, values: Offsets): Promise<void> {
  await sql.query(
    `insert into requite.checkpoints (worker, partition, next_offset)
     select $1, key, value::bigint from jsonb_each_text($2) order by key
     on conflict (worker, partition) do update set next_offset = excluded.next_offset`,
    [worker, values],
  );
}

/**
 * Moves checkpoints forward, provided that none is behind `from`. One may be ahead: two workers can hold a partition
 * for a moment during a rebalance. With `identity`, the database must still be the one that it names, and
 * with `map`, it must have no newer one.
 */
export async function moveCheckpoints(
  sql: Sql,
  worker: string,
  { from, to }: OffsetRange,
  { identity, map }: { identity?: string; map?: ShardMap } = {},
): Promise<void> {
  const [verdict] = await sql.query<{ intact: boolean }>(
    prepared(`with verdict as (
       select ($5::bigint is null or requite.accepts_map($5)) and ($4::text is null or $4 = requite.identity()) and not exists (
         select from jsonb_each_text($2) expected
         left join requite.checkpoints c on c.worker = $1 and c.partition = expected.key
         where coalesce(c.next_offset, 0) < expected.value::bigint
       ) as intact
     ), moved as (
       insert into requite.checkpoints as c (worker, partition, next_offset)
       select $1, key, value::bigint from jsonb_each_text($3), verdict
       where intact and value <> coalesce($2 ->> key, '0') order by key
       on conflict (worker, partition) do update set next_offset = greatest(c.next_offset, excluded.next_offset)
     )
     select intact from verdict`),
    [worker, from, to, identity, map?.version],
  );
  if (!verdict!.intact) throw new StoreRewound(worker);
}
