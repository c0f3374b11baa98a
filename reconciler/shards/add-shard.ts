import { hasProjections } from '../../projections/core/edition-table.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { ensureSchema } from '../../stores/postgres/migrate.ts';
import { seenLately } from '../../stores/postgres/processes.ts';
import type { MoveStep, ShardMap } from '../../stores/postgres/shards/map.ts';
import { storeMap } from '../../stores/postgres/shards/set-up.ts';
import { type Shards, storedMap } from '../../stores/postgres/shards/shards.ts';
import { until } from '../../stores/timing.ts';
import type { EventLog } from '../../streams/event-log.ts';
import { behindGate, readPhase } from '../../streams/matcher/phase.ts';
import { outboxSent } from '../../streams/relay/outbox.ts';
import { cleanUp } from './clean-up.ts';
import type { MoveStores } from './fill.ts';
import { copyBuckets, copyCheckpoints, createTables, isFilled, loadMovingMatches, startEmpty } from './fill.ts';

export interface AddOptions {
  signal?: AbortSignal;
  /** In buckets. It is called at least once for each step. */
  onProgress?(step: MoveStep, done: number, total: number): void | Promise<void>;
}

/**
 * Gives the first spare shard its share of the buckets while all goes on, or finishes a move that was interrupted.
 * A matcher and a relay must be running. Returns the new map.
 */
export async function addShard(
  { shards, db, projections }: MoveStores,
  eventLog: EventLog,
  options: AddOptions = {},
): Promise<ShardMap> {
  const stores = { shards, db, projections: (await hasProjections(db)) ? projections : [] };
  let map = await shards.reload();
  // The last step may have reached only some shards.
  if (!map.step && (await spread(shards, map)) === 0) map = await begin(stores, map);
  for (; map.step; map = await advance(shards, map)) {
    await spread(shards, map);
    const { step } = map;
    const report = async (done: number): Promise<void> => {
      await options.onProgress?.(step, done, map.stored.move!.buckets.length);
      options.signal?.throwIfAborted();
    };
    await report(0);
    if (map.joining !== undefined) await fill(stores, eventLog, map, report, options.signal);
    if (step === 'cleaning') await cleanUp(stores, map, report);
  }
  await spread(shards, map);
  return map;
}

async function begin(stores: MoveStores, map: ShardMap): Promise<ShardMap> {
  const { shards, db } = stores;
  const shard = map.members.length;
  if (shard === shards.primaries.length) {
    const advice = 'Add its URL to the end of REQUITE_SHARD_URLS, for every process.';
    throw new RequiteError('BAD_ARGUMENT', `There is no spare shard to add. ${advice}`);
  }
  const unready = await db.query<{ name: string }>(
    `select distinct name from requite.workers where shards <= $1 and ${seenLately}`,
    [shard],
  );
  if (unready.length > 0) {
    const names = unready.map(({ name }) => name).join(', ');
    throw new RequiteError('BAD_ARGUMENT', `Restart ${names} with the new shard in REQUITE_SHARD_URLS first.`);
  }
  await ensureSchema(shards.primary(shard));
  await storedMap(shards.primary(shard), shard); // Throws if that server is one of the others.
  const tables = await createTables(stores, shard);
  return decide(shards, map, map.grown(Date.now()), async (sql) => {
    await startEmpty(sql, tables);
    return true;
  });
}

/** Run twice: once at leisure, and once more for the little that came before the freeze. */
async function fill(
  stores: MoveStores,
  eventLog: EventLog,
  map: ShardMap,
  report: (done: number) => Promise<void>,
  signal?: AbortSignal,
): Promise<void> {
  const { shards } = stores;
  await copyBuckets(stores, map, report);
  // An old shard that is recovering has yet to hand on the events that it lost.
  await until(async () => (await readPhase(shards)) === 'live', signal);
  await loadMovingMatches(shards, eventLog, map);
  await shards.each(map.serving, (db) => until(outboxSent(db), signal));
  if (map.step === 'frozen') await loadMovingMatches(shards, eventLog, map);
  await copyCheckpoints(shards, map, shards.primary(map.joining!), { onlyReady: true });
}

/** Stays at the same step if the new shard has lost something meanwhile. */
function advance(shards: Shards, map: ShardMap): Promise<ShardMap> {
  return decide(shards, map, map.advanced(Date.now()), async (sql) => {
    if (map.joining === undefined) return true;
    if (!(await isFilled(sql, map))) return false;
    if (map.step === 'frozen') await sql.query(`update requite.engine set phase = 'live'`);
    return true;
  });
}

/** A step is taken in the new shard first, so that of two commands at once only one can take it. */
function decide(
  shards: Shards,
  map: ShardMap,
  next: ShardMap,
  isReady: (sql: Sql) => Promise<boolean>,
): Promise<ShardMap> {
  const shard = next.members.at(-1)!;
  return behindGate(shards.primary(shard), async (sql) => {
    await sql.query('select from requite.engine for update');
    if (((await storedMap(sql, shard))?.version ?? 0) > map.version) {
      throw new RequiteError('UNAVAILABLE', 'Another `requite shards add` is at work.');
    }
    if (!(await isReady(sql))) return map;
    await storeMap(sql, shard, next);
    return next;
  });
}

/** Returns when no shard takes work by an older map, and such work has ended. Gives how many had an older one. */
async function spread(shards: Shards, map: ShardMap): Promise<number> {
  const outdated = await shards.each(map.members, async (db, shard) => {
    const before = await storedMap(db, shard);
    await behindGate(db, (sql) => storeMap(sql, shard, map)); // Every settling and erasure holds the gate.
    await writesEnded(db);
    return before?.version !== map.version;
  });
  await shards.reload();
  return outdated.filter(Boolean).length;
}

/** Waits for the writes that are under way, as CREATE INDEX CONCURRENTLY does. A lock would hold up those behind. */
async function writesEnded(sql: Sql): Promise<void> {
  const underWay = async (): Promise<string[]> => {
    const rows = await sql.query<{ id: string }>(
      `select virtualtransaction as id from pg_locks
       where mode = 'RowExclusiveLock' and relation in (
         select oid from pg_class where relnamespace = (select relnamespace from pg_class where oid = 'requite.engine'::regclass)
       )
         and database = (select oid from pg_database where datname = current_database())`,
    );
    return rows.map(({ id }) => id);
  };
  const first = await underWay();
  if (first.length > 0) await until(async () => !(await underWay()).some((id) => first.includes(id)));
}
