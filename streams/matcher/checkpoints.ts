// The matcher's checkpoints are kept in every shard, with the data that they vouch for. Each shard also keeps a low watermark,
// which all are known to have reached: a shard below another's low watermark was rolled back.

import type { OffsetRange } from '../../stores/offsets.ts';
import { hasReached, lowestOf, type Offsets } from '../../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints, StoreRewound } from '../../stores/postgres/checkpoints.ts';
import type { Database } from '../../stores/postgres/database.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import { distrust, phaseOf } from './phase.ts';

export const lowWatermarkName = 'matcher-floor';
/** Under this name, a joining shard counts the buckets that have been copied to it. */
export const copyProgressName = 'copy';

/** Where the shard that is furthest behind stands. */
export async function matcherCheckpoints(shards: Shards): Promise<Offsets> {
  return lowestOf(await shards.each((await shards.map()).serving, (db) => readCheckpoints(db, 'matcher')));
}

/** Has each shard that was rolled back recover, before a replay shows half of its histories. */
export async function distrustRewound(shards: Shards): Promise<void> {
  const { serving } = await shards.map();
  if (serving.length === 1) return;
  const lowWatermarks = await shards.each(serving, (db) => readCheckpoints(db, lowWatermarkName));
  await shards.each(serving, async (db) => {
    const phase = await phaseOf(db);
    const own = await readCheckpoints(db, 'matcher');
    if (phase === 'live' && !lowWatermarks.every((lowWatermark) => hasReached(own, lowWatermark))) await distrust(db);
  });
}

/** `identities` are those of the shards when they took the batch's events. */
export async function moveMatcherCheckpoints(
  shards: Shards,
  range: OffsetRange,
  identities: ReadonlyMap<number, string>,
): Promise<void> {
  // Asked afresh where a shard may have joined: one that missed a step would be taken for rolled back.
  const map = await shards.routed(async (known) => {
    if (shards.primaries.length > known.members.length) await shards.primary(0).query(`select ${routedBy(known)}`);
    return known;
  });
  await shards.each(map.members, async (db, shard) => {
    await moveCheckpoints(db, 'matcher', range, { identity: identities.get(shard) }).catch(async (error) => {
      if (error instanceof StoreRewound && shard === map.joining && (await copyAgain(db, 'matcher', range))) return;
      if (error instanceof StoreRewound) await distrust(db);
      throw error;
    });
    if (map.members.length > 1) await moveCheckpoints(db, lowWatermarkName, { from: {}, to: range.from });
  });
}

/** A joining shard that has missed events gets them with a new copy. Returns false if it has joined meanwhile. */
export function copyAgain(db: Database, worker: string, { to }: OffsetRange): Promise<boolean> {
  return db.transaction(async (sql) => {
    const [engine] = await sql.query<{ joined: boolean }>(
      `select phase <> 'joining' and not exists (
         select from requite.shard_map where map #>> '{move,step}' in ('copying', 'frozen')
       ) as joined from requite.engine for update`,
    );
    if (engine!.joined) return false;
    await sql.query('delete from requite.checkpoints where worker = $1', [copyProgressName]);
    await moveCheckpoints(sql, worker, { from: {}, to });
    return true;
  });
}
