import { agreedNowMs } from '../../stores/postgres/clock.ts';
import type { Database } from '../../stores/postgres/database.ts';
import { editionListKeys } from './buckets.ts';
import { type EditionKey, editionId, editionOfName } from './edition-table.ts';
import type { Editions } from './editions.ts';
import type { Stores } from './projection.ts';

const justBegunSeconds = 60; // Such an edition's row may be on its way.

type EditionStores = Pick<Stores, 'shards' | 'redis'>;

/** Drops the editions of these projections that are not listed: replaced, abandoned, or forgotten in a wipe. */
export async function dropUnlistedEditions(stores: EditionStores, projections: readonly Editions[]): Promise<void> {
  const nowMs = await agreedNowMs(stores.shards.any);
  await dropEditions(stores, await unlistedTest(projections, nowMs / 1000 - justBegunSeconds));
}

/** The same for a purge, which spares none, and scans Redis only if there is one. */
export async function dropUnlistedEditionsIfAny(
  stores: EditionStores,
  projections: readonly Editions[],
): Promise<void> {
  const { shards, redis } = stores;
  const isUnlisted = await unlistedTest(projections, Number.POSITIVE_INFINITY);
  const inRedis = await redis.use((client) => Promise.all(editionListKeys(redis).map((key) => client.smembers(key))));
  const inPostgres = await shards.each((await shards.map()).members, namesIn);
  if ([...inRedis, ...inPostgres].flat().some(belongsTo(isUnlisted))) await dropEditions(stores, isUnlisted);
}

async function unlistedTest(
  projections: readonly Editions[],
  begunBefore: number,
): Promise<(edition: EditionKey) => boolean> {
  const listed = new Set<string>();
  const liveNumbers = new Map<string, number>();
  projections[0]?.refresh();
  for (const editions of projections) {
    const building = await editions.buildingRow();
    const live = await editions.liveRow();
    if (building) listed.add(editionId(building));
    listed.add(editionId(live));
    liveNumbers.set(live.projection, live.number);
  }
  return (edition) => {
    const liveNumber = liveNumbers.get(edition.projection);
    if (liveNumber === undefined || listed.has(editionId(edition))) return false;
    return edition.number <= liveNumber || edition.number < begunBefore;
  };
}

/** Finds tables, checkpoints and keys by their names, so it needs no code of the editions' versions. */
export async function dropEditions(
  { shards, redis }: EditionStores,
  isUnwanted: (edition: EditionKey) => boolean,
): Promise<void> {
  const goes = belongsTo(isUnwanted);
  await shards.each((await shards.map()).members, async (db) => {
    for (const name of (await namesIn(db)).filter(goes)) {
      await db.query(`drop table if exists requite.${name}; delete from requite.checkpoints where worker = '${name}'`);
    }
  });
  for await (const keys of redis.scan(`${redis.prefix}*_v*`)) {
    await redis.remove(keys.filter((key) => goes(key.slice(redis.prefix.length))));
  }
  await redis.use((client) =>
    Promise.all(
      editionListKeys(redis).map(async (key) => {
        for (const id of (await client.smembers(key)).filter(goes)) await client.srem(key, id);
      }),
    ),
  );
}

function belongsTo(isOne: (edition: EditionKey) => boolean): (name: string) => boolean {
  return (name) => {
    const edition = editionOfName(name);
    return edition !== undefined && isOne(edition);
  };
}

/** Of a shard's tables and of the owners of its checkpoints. */
async function namesIn(db: Database): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    'select tablename as name from pg_tables where schemaname = $1 union select worker from requite.checkpoints',
    [db.schema],
  );
  return rows.map(({ name }) => name);
}
