import { distinctPairs, type Pair } from '../../schemas/pair.ts';
import { type PairState, pairState } from '../../schemas/pair-rule.ts';
import { inChunks } from '../../stores/chunks.ts';
import { limits } from '../../stores/limits.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { routedBy, type Shards } from '../../stores/postgres/shards/shards.ts';
import { sleep } from '../../stores/timing.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import { announce } from './announce.ts';
import { type Announcement, announcementsFor } from './announcements.ts';
import { noteCauses } from './causes.ts';
import { lowWatermarkName } from './checkpoints.ts';
import { bucketOfPair } from './event-keys.ts';
import { givenPairs, type History, historiesIn, type PairShard, pairColumns } from './histories.ts';
import { gateLock, isFollowingSql, type Phase } from './phase.ts';

export interface Settled {
  pair: Pair;
  state: PairState;
  announcements: Announcement[];
  /** The pair's version after the announcements. */
  version: number;
}

/**
 * Brings the pairs' matches in line with their histories, and puts the difference in the outbox. While a shard that they
 * need is down or recovering, pairs are only noted for later, and are missing from the result. No pair may be given twice.
 */
export async function settle(shards: Shards, pairs: readonly Pair[], { historical = false } = {}): Promise<Settled[]> {
  const settled: Settled[][] = [];
  for (const chunk of inChunks(pairs, limits.settlePairs)) {
    const left = new Set(chunk);
    await shards.routed(async (given) => {
      const map = await thawed(shards, given, [...left]);
      const groups = map.byOwner([...left], bucketOfPair);
      await shards.each([...groups.keys()], async (db, shard) => {
        const own = groups.get(shard)!;
        const some = await db.transactionFrom(locking(db, map, own), (sql, [state]: LockedState[]) =>
          settleIn({ shards, map, shard, sql }, state!, own, historical),
        );
        settled.push(some);
        for (const pair of own) left.delete(pair);
      });
    });
  }
  return settled.flat();
}

/** Settles some of the pairs that waited in a shard for a recovery or a move. Returns how many. */
export async function settleWaiting(shards: Shards, shard: number): Promise<number> {
  const db = shards.primary(shard);
  const rows = await db.query<Pair & { id: number }>(
    'select id, user_a as a, user_b as b from requite.unsettled order by id limit $1',
    [limits.settlePairs],
  );

  const settled = await settle(shards, distinctPairs(rows.map(({ a, b }) => ({ a, b }))));
  // Those that must wait on have been noted anew.
  await db.query('delete from requite.unsettled where id = any ($1)', [rows.map(({ id }) => id)]);
  return settled.length;
}

function isFrozen(map: ShardMap, pair: Pair): boolean {
  return map.step === 'frozen' && map.isMoving(bucketOfPair(pair));
}

/** A freeze is worth waiting for, unless it has lasted so long that its move must have been interrupted. */
async function thawed(shards: Shards, given: ShardMap, pairs: Pair[]): Promise<ShardMap> {
  let map = given;
  while (Math.abs(Date.now() - map.version) < limits.freezeWaitMs && pairs.some((pair) => isFrozen(map, pair))) {
    await sleep(limits.relayPaceMs);
    map = await shards.reload();
  }
  return map;
}

async function settleIn(
  home: PairShard,
  { phase, lowWatermark, isStandby }: LockedState,
  all: readonly Pair[],
  historical: boolean,
): Promise<Settled[]> {
  const { map, sql } = home;

  const pairs = phase === 'live' ? all.filter((pair) => !isFrozen(map, pair)) : [];
  // Only now: a history read before the lock could be older than the one that the last holder acted on.
  const { histories, untrusted } = await historiesIn(home, pairs, lowWatermark ?? undefined);
  const isKnown = ({ pair: { a, b } }: History): boolean =>
    untrusted.size === 0 || ![a, b].some((user) => untrusted.has(map.ownerOf(bucketOfUser(user))));
  const judged = histories.filter(isKnown).map(({ pair, events, announced }): Settled => {
    const state = pairState(pair, events);
    const announcements = announcementsFor(announced, state, Date.now());
    noteCauses(announcements, pair, events, announced.match);
    if (historical) for (const one of announcements) one.historical = true;
    return { pair, state, announcements, version: announced.version + announcements.length };
  });
  // A standby announces nothing. Such a pair waits until its region has said the same, or until the promotion.
  const settled = isStandby ? judged.filter(({ announcements }) => announcements.length === 0) : judged;
  if (settled.length < all.length) {
    const done = new Set(settled.map(({ pair }) => pair));
    await settleLater(
      sql,
      all.filter((pair) => !done.has(pair)),
    );
  }
  await announce(sql, settled);
  return settled;
}

interface LockedState {
  phase: Phase;
  lowWatermark: Offsets | null;
  isStandby: boolean;
}

/** Advisory locks, one per bucket, since a pair may have no row yet. They are taken in order, so they can't deadlock. */
function locking({ lockSpace }: Database, map: ShardMap, pairs: readonly Pair[]): string {
  const sorted = [...new Set(pairs.map(bucketOfPair))].sort((one, other) => one - other);
  const lowWatermark = `(select jsonb_object_agg(partition, next_offset) from requite.checkpoints where worker = '${lowWatermarkName}')`;
  return `select pg_advisory_xact_lock_shared(${lockSpace}, ${gateLock});
     select count(pg_advisory_xact_lock(${lockSpace}, bucket)) from unnest('{${sorted}}'::integer[]) as bucket;
     select phase, ${map.stored.shards > 1 ? lowWatermark : 'null'} as "lowWatermark", ${isFollowingSql} as "isStandby"
     from requite.engine_state where ${routedBy(map)}`;
}

export async function settleLater(sql: Sql, pairs: readonly Pair[]): Promise<void> {
  await sql.query(`insert into requite.unsettled (user_a, user_b) select a, b from ${givenPairs}`, pairColumns(pairs));
}
