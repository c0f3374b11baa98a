import { hasCode } from '../../../schemas/errors.ts';
import { type Database, type Sql, sqlStateOf } from '../database.ts';
import { ensureSchema, type Migrated, migrate, waitForOlderBuilds } from '../migrate.ts';
import { ShardMap } from './map.ts';
import { type Shards, storedMap } from './shards.ts';

/** Shard 0 comes last, so that its version vouches for all of them. Running processes report to it alone. */
export async function migrateShards({ primaries }: Shards): Promise<Migrated> {
  const [first, ...others] = primaries as [Database, ...Database[]];
  if (others.length > 0) await waitForOlderBuilds(first);
  for (const db of others) await migrate(db);
  return migrate(first);
}

/** Gives each member its schema and a map, if it is new or was wiped. A new namespace takes all the shards named. */
export async function ensureShards(shards: Shards): Promise<ShardMap> {
  await ensureSchema(shards.primary(0)).catch(unlessOneIsDown(shards, 0));
  const map = await shards
    .reload()
    .catch((error) => (hasCode(error, 'UNAVAILABLE') ? firstMap(shards) : Promise.reject(error)));
  await shards.each(map.members, async (db, shard) => {
    const setUp = shard > 0 ? ensureSchema(db) : Promise.resolve();
    await setUp.then(() => offerMap(db, shard, map)).catch(unlessOneIsDown(shards, shard));
  });
  return shards.reload();
}

/** For `catch`: the other shards can do without one that is down. It is set up when it is back, and a worker fails on it. */
export function unlessOneIsDown(shards: Shards, shard: number): (error: unknown) => Promise<void> {
  return async (error) => {
    const down = hasCode(error, 'UNAVAILABLE') ? await shards.down() : [];
    if (!down.includes(shard) || down.length === (await shards.map()).members.length) throw error;
  };
}

/** Only if every shard answers, since one that is down may hold the map. Of racing starters, the first wins. */
async function firstMap(shards: Shards): Promise<ShardMap> {
  const isMissing = (error: unknown): boolean => /^(3D000|3F000|42P01)$/.test(sqlStateOf(error) ?? '');
  const found = await shards.each([...shards.primaries.keys()], (db, shard) =>
    storedMap(db, shard).catch((error) => (isMissing(error) ? undefined : Promise.reject(error))),
  );
  const known = found.find(Boolean);
  await offerMap(shards.primary(0), 0, known ? new ShardMap(known) : ShardMap.even(found.length, Date.now()));
  return shards.reload();
}

async function offerMap(sql: Sql, shard: number, map: ShardMap): Promise<void> {
  await sql.query('insert into requite.shard_map values ($1, $2, $3) on conflict do nothing', rowOf(shard, map));
}

/** Replaces a shard's copy of the map, if that is older. */
export async function storeMap(sql: Sql, shard: number, map: ShardMap): Promise<void> {
  await sql.query(
    `insert into requite.shard_map as stored values ($1, $2, $3) on conflict (only_row) do update
       set version = excluded.version, map = excluded.map where stored.version < excluded.version`,
    rowOf(shard, map),
  );
}

function rowOf(shard: number, { version, stored }: ShardMap): unknown[] {
  return [shard, version, stored];
}
