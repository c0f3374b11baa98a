import type { UserId } from '../schemas/user-id.ts';
import { limits } from '../stores/limits.ts';
import { readCheckpoints, setCheckpoints } from '../stores/postgres/checkpoints.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Database } from '../stores/postgres/database.ts';
import { runningBuilds } from '../stores/postgres/processes.ts';
import type { Redis } from '../stores/redis/redis.ts';
import { sleep } from '../stores/timing.ts';
import { caughtUp } from '../streams/caught-up.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { purgeUsers, unpurgedUsers } from '../streams/matcher/erasures.ts';
import { matcherPosition } from '../streams/matcher/matcher.ts';
import { userTags } from './core/buckets.ts';
import { dropEditions, dropUnlistedEditionsIfAny } from './core/drop-editions.ts';
import { type EditionRow, editionId } from './core/edition-table.ts';
import type { Editions } from './core/editions.ts';
import type { Model } from './core/projection.ts';
import { countedSearchName, feedSessionName, transientKey } from './core/transient.ts';
import { projectionLimits } from './limits.ts';
import type { ReadSide } from './read-side.ts';

type SweptStores = Pick<ReadSide, 'shards' | 'db' | 'redis' | 'editionTable' | 'projections' | 'profiles'>;

/** For as long as it leads, purges erased users from every store, and applies the limits of age. `prune` does the same for stores above this layer. */
export async function runSweeper(
  stores: SweptStores,
  eventLog: EventLog,
  { signal, progress }: Assignment,
  prune: () => Promise<void>,
): Promise<void> {
  const alive = setInterval(() => progress(0), projectionLimits.sweepCheckMs); // A sweep may take hours.
  try {
    while (!signal.aborted) {
      const hasMore = await sweepIfDue(stores, eventLog, prune, signal).catch((error) =>
        signal.aborted ? false : Promise.reject(error),
      );
      progress(0);
      if (!hasMore) await sleep(projectionLimits.sweepCheckMs, signal);
    }
  } finally {
    clearInterval(alive);
  }
}

/** Returns whether more users are waiting to be purged. */
async function sweepIfDue(
  stores: SweptStores,
  eventLog: EventLog,
  prune: () => Promise<void>,
  signal: AbortSignal,
): Promise<boolean> {
  const erased = await usersToPurge(stores);
  if (erased.length > 0) await prune();
  const canPurge =
    erased.length > 0 && (await dropUnknownEditions(stores)) && (await dropAbandonedEditions(stores, signal));
  if (canPurge) await purge(stores, eventLog, erased, signal);

  const { swept_at_ms: sweptAtMs } = await readCheckpoints(stores.db, 'sweeper');
  const nowMs = await agreedNowMs(stores.db);
  // A last sweep in the future was noted by a wrong clock, and says nothing.
  if (Math.abs(nowMs - (sweptAtMs ?? 0)) >= projectionLimits.sweepEveryMs) {
    // A new database has its stores to fill first.
    if (sweptAtMs) await sweep(stores, nowMs, signal);
    await prune();
    await setCheckpoints(stores.db, 'sweeper', { swept_at_ms: await agreedNowMs(stores.db) });
  }
  return canPurge && erased.length >= limits.usersPerPurge;
}

async function usersToPurge({ shards, db, redis }: Pick<ReadSide, 'shards' | 'db' | 'redis'>): Promise<UserId[]> {
  if ((await db.query('select from requite.erasures limit 1')).length === 0) return [];
  await reopenUndonePurges(db, redis);
  return unpurgedUsers(shards);
}

/**
 * Nobody can be purged from an edition that another release wrote and this build has no code for. One that no running
 * build knows is dropped. Returns false while one is left: that build will lead once the roll is over.
 */
async function dropUnknownEditions(stores: SweptStores): Promise<boolean> {
  const { db, editionTable, projections } = stores;
  const isKnown = (row: EditionRow): boolean =>
    projections.some(
      (editions) => editions.projection.name === row.projection && (row.state === 'live' || editions.knows(row)),
    );
  const unknown = (await editionTable.rows()).filter((row) => !isKnown(row));
  const builds = unknown.length > 0 ? await runningBuilds(db) : [];
  if (unknown.some((row) => builds.some((build) => build.projections[row.projection]?.includes(row.version))))
    return false;
  for (const row of unknown) {
    await dropEditions(stores, (edition) => editionId(edition) === editionId(row));
    await editionTable.unlist(row);
  }
  return true;
}

/** They may hold the erased users too. Returns false if an edition was begun or switched to meanwhile. */
async function dropAbandonedEditions(stores: SweptStores, signal: AbortSignal): Promise<boolean> {
  const { editionTable, projections } = stores;
  const listed = async (): Promise<string> => {
    editionTable.refresh();
    return (await editionTable.rows()).map(editionId).sort().join();
  };
  const before = await listed();
  await sleep(projectionLimits.editionsCacheMs * 2, signal); // Until nobody reads one that was just replaced.
  if (signal.aborted || (await listed()) !== before) return false;
  await dropUnlistedEditionsIfAny(stores, projections);
  return true;
}

async function purge(stores: SweptStores, eventLog: EventLog, erased: UserId[], signal: AbortSignal): Promise<void> {
  const { shards, db, redis, projections } = stores;

  // A batch that began before an erasure was known could write the user back after the sweep.
  const positions = projections.map(({ position }) => position);
  await caughtUp(eventLog.admin, shards, [matcherPosition(shards), 'relay', ...positions], signal);
  const models = await openModels(projections);
  for (const profiles of await stores.profiles.all()) await profiles.markErased(erased);
  await (await stores.profiles.live()).repairLog(eventLog);
  for (const model of models) await model.forget(erased);
  await redis.remove(
    erased.flatMap((user) => [feedSessionName, countedSearchName].map((name) => transientKey(redis, name, user))),
  );
  await markPurged(db, redis, erased);
  await purgeUsers(shards, erased);
}

export async function sweep(
  { projections }: Pick<ReadSide, 'projections'>,
  nowMs: number,
  signal?: AbortSignal,
): Promise<void> {
  for (const model of await openModels(projections)) await model.sweep?.(nowMs, signal);
}

async function openModels(projections: readonly Editions[]): Promise<Model[]> {
  const models = (await Promise.all(projections.map((editions) => editions.all()))).flat();
  for (const { storage } of models) await storage.open();
  return models;
}

/** Each holds the number of the last erasure purged. One per bucket, since a cluster's nodes are restored one by one. */
function purgeMarks({ prefix }: Redis): string[] {
  return userTags.map((tag) => `${prefix}sweeper:{${tag}}:purged`);
}

async function markPurged(db: Database, redis: Redis, users: UserId[]): Promise<void> {
  const [last] = await db.query<{ number: number }>(
    'select coalesce(max(number), 0) as number from requite.erasures where user_id = any ($1)',
    [users],
  );
  await redis.use((client) => Promise.all(purgeMarks(redis).map((key) => client.set(key, last!.number))));
}

/** A Redis restored from a snapshot holds again whoever was erased since. Its marks go back with it. */
async function reopenUndonePurges(db: Database, redis: Redis): Promise<void> {
  const marks = await redis.use((client) => Promise.all(purgeMarks(redis).map((key) => client.get(key))));
  await db.query('update requite.erasures set purged = false where purged and number > $1', [
    Math.min(...marks.map(Number)),
  ]);
}
