import { onePer } from '../stores/gather.ts';
import { Shards } from '../stores/postgres/shards/shards.ts';
import { Redis } from '../stores/redis/redis.ts';
import type { Settings } from '../stores/settings.ts';
import { ErasedUsers } from '../streams/matcher/erased-users.ts';
import { allProjections, type projectionsByName } from './all.ts';
import { Collisions } from './core/collisions.ts';
import { EditionTable } from './core/edition-table.ts';
import { Editions } from './core/editions.ts';
import { Names } from './core/names.ts';
import type { Stores } from './core/projection.ts';

type ByName = typeof projectionsByName;
type EditionsByName = { [Name in keyof ByName]: Editions<ReturnType<ByName[Name]['model']>> };

/** Each projection under its name, and the stores that they lie in. A function picks the parts that it touches. */
export interface ReadSide extends EditionsByName, Omit<Stores, 'live'> {
  editionTable: EditionTable;
  collisions: Collisions;
  projections: readonly Editions[];
}

export function readSideOn(settings: Settings, shards: Shards, redis: Redis, whole?: ReadSide): ReadSide {
  const db = shards.primary(0);
  const { editionTable, erased, collisions } = whole ?? {
    editionTable: new EditionTable(db),
    erased: new ErasedUsers(shards.any),
    collisions: new Collisions(db),
  };
  const shared = { settings, shards, db, redis, erased, names: new Names(shards, collisions) };
  const stores: Stores = { ...shared, live: ({ name }) => byName[name]!.live() as Promise<never> };
  const projections = allProjections.map((projection) => new Editions(projection, editionTable, stores));
  const byName = Object.fromEntries(projections.map((editions) => [editions.projection.name, editions]));
  return { ...(byName as EditionsByName), ...shared, editionTable, collisions, projections };
}

const partsOf = onePer((_: ReadSide) => new Map<string, ReadSide>());

/** The same projections on the shards that are left, as `Shards.without` says. */
export function readSideWithout(whole: ReadSide, away: readonly number[]): ReadSide {
  if (away.length === 0) return whole;
  const parts = partsOf(whole);
  if (!parts.has(away.join()))
    parts.set(away.join(), readSideOn(whole.settings, whole.shards.without(away), whole.redis, whole));
  return parts.get(away.join())!;
}

/** On connections of its own, which give up on a store quickly, since someone waits for the answer. */
export function openReadSide(settings: Settings): ReadSide {
  const { readTimeoutMs } = settings;
  return readSideOn(settings, new Shards(settings, readTimeoutMs), new Redis(settings, readTimeoutMs));
}

export async function closeReadSide({ shards, redis }: Pick<ReadSide, 'shards' | 'redis'>): Promise<void> {
  await Promise.all([shards.close(), redis.close()]);
}
