// Fills a joining shard. How far that has come is kept in the shard itself, so it is lost only together with the data.

import type { Pair } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { limits } from '../../stores/limits.ts';
import { moveCheckpoints, readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { copyProgressName, matcherCheckpoints } from '../../streams/matcher/checkpoints.ts';
import { bucketOfPair, directionKeysIn } from '../../streams/matcher/event-keys.ts';
import { appendEvents } from '../../streams/matcher/pair-events.ts';
import { behindGate, phaseOf } from '../../streams/matcher/phase.ts';
import { eventOfRow } from '../../streams/matcher/type-codes.ts';
import { loadAnnounced } from '../../streams/relay/recovery.ts';

export async function startEmpty(sql: Sql): Promise<void> {
  await sql.query(
    `truncate requite.pair_events, requite.pairs, requite.erasures, requite.outbox, requite.unsettled, requite.checkpoints;
     update requite.engine set phase = 'joining', identity = requite.identity(), generation = gen_random_uuid()`,
  );
}

/** The erasures are the first part, and each bucket is another. */
const partsOf = (map: ShardMap): number => map.stored.move!.buckets.length + 1;

export async function isFilled(sql: Sql, map: ShardMap): Promise<boolean> {
  return (await phaseOf(sql)) === 'joining' && (await readCheckpoints(sql, copyProgressName)).parts === partsOf(map);
}

/** Copies what was stored before the move began. All that is stored since goes to both shards by itself. */
export async function copyEvents(
  shards: Shards,
  map: ShardMap,
  report: (done: number) => Promise<void>,
): Promise<void> {
  const target = shards.primary(map.joining!);
  for (let part = await resume(shards, map); part < partsOf(map); part++) {
    const bucket = map.stored.move!.buckets[part - 1];
    if (bucket === undefined) await copyErasures(shards.primary(0), target);
    else await copyBucket(shards.primary(map.ownerOf(bucket)), target, map, bucket);
    const moved = await target.query(
      'update requite.checkpoints set next_offset = $2::bigint + 1 where worker = $1 and next_offset = $2 returning 1',
      [copyProgressName, part],
    );
    if (moved.length === 0) return; // The matcher has found a gap, and the copy must start again.
    await report(part);
  }
}

/** Returns how many parts are done. */
function resume(shards: Shards, map: ShardMap): Promise<number> {
  return behindGate(shards.primary(map.joining!), async (sql) => {
    await sql.query(`select from requite.engine where ${routedBy(map)} for update`);
    if ((await phaseOf(sql)) !== 'joining') await startEmpty(sql); // It was wiped or restored.
    const { parts } = await readCheckpoints(sql, copyProgressName);
    if (parts !== undefined) return parts;
    await moveCheckpoints(sql, 'matcher', { from: {}, to: await matcherCheckpoints(shards) });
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

async function copyBucket(source: Sql, target: Sql, map: ShardMap, bucket: number): Promise<void> {
  const [first, last] = directionKeysIn(bucket);
  for (let after = [first, -1]; ; ) {
    const rows = await source.query<PairEvent & { direction: number; fingerprint: number }>(
      `select direction, fingerprint, type, actor, target, at_ms as "atMs", event_id as id, trace, sequence,
         match_id as "matchId", note, historical from requite.pair_events
       where (direction, fingerprint) > ($1, $2) and direction <= $3 order by 1, 2 limit ${limits.copyRows}`,
      [...after, last],
    );

    if (rows.length > 0) await appendEvents(target, map, rows.map(eventOfRow));
    if (rows.length < limits.copyRows) return;
    after = [rows.at(-1)!.direction, rows.at(-1)!.fingerprint];
  }
}

/** The moving pairs' matches come from match-events. An old shard's table may hold some that are yet taken back. */
export function loadMovingMatches(shards: Shards, eventLog: EventLog, map: ShardMap): Promise<void> {
  return loadAnnounced(shards.primary(map.joining!), eventLog, (pair: Pair) => map.isMoving(bucketOfPair(pair)));
}
