import type { Database } from '../../stores/postgres/database.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { type EditionKey, editionId, editionOfName } from './edition-table.ts';
import type { Editions } from './editions.ts';

const justBegunSeconds = 60; // Such an edition's row may be on its way.

/** Drops the editions of these projections that are not listed: replaced, abandoned, or forgotten in a wipe. */
export async function dropUnlistedEditions(
  db: Database,
  redis: Redis,
  projections: readonly Editions[],
  { sparesNew = true } = {},
): Promise<void> {
  const listed = new Set<string>();
  const liveNumbers = new Map<string, number>();
  const begunBefore = sparesNew ? Date.now() / 1000 - justBegunSeconds : Number.POSITIVE_INFINITY;
  projections[0]?.refresh();
  for (const editions of projections) {
    const building = await editions.buildingRow();
    const live = await editions.liveRow();
    if (building) listed.add(editionId(building));
    listed.add(editionId(live));
    liveNumbers.set(live.projection, live.number);
  }
  await dropEditions(db, redis, (edition) => {
    const liveNumber = liveNumbers.get(edition.projection);
    if (liveNumber === undefined || listed.has(editionId(edition))) return false;
    return edition.number <= liveNumber || edition.number < begunBefore;
  });
}

/** Finds tables, checkpoints and keys by their names, so it needs no code of the editions' versions. */
export async function dropEditions(
  db: Database,
  redis: Redis,
  isUnwanted: (edition: EditionKey) => boolean,
): Promise<void> {
  const goes = (name: string): boolean => {
    const edition = editionOfName(name);
    return edition !== undefined && isUnwanted(edition);
  };
  const names = await db.query<{ name: string }>(
    'select tablename as name from pg_tables where schemaname = $1 union select worker from requite.checkpoints',
    [db.schema],
  );
  for (const { name } of names.filter(({ name }) => goes(name))) {
    await db.query(`drop table if exists requite.${name}; delete from requite.checkpoints where worker = '${name}'`);
  }
  for await (const keys of redis.scan(`${redis.prefix}*_v*`)) {
    await redis.remove(keys.filter((key) => goes(key.slice(redis.prefix.length))));
  }
}
