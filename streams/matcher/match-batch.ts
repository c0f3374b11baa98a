import type { Context } from '../../engine/connections.ts';
import { type Pair, pairKey } from '../../schemas/pair.ts';
import { isLike, type PairEvent, pairOfEvent } from '../../schemas/pair-event.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { appendErasures } from './erasures.ts';
import { bucketOfUser } from './event-keys.ts';
import type { Fence } from './fence.ts';
import { answeredLikes, appendEvents, type Receipt } from './pair-events.ts';
import { type Settled, settle } from './settle.ts';

export interface Appended {
  /** Of each shard when it took its first write. If one has changed by the end, that write may be lost. */
  identities: Map<number, string>;
  recovering: boolean;
  /** How many of the events were not stored yet. */
  fresh: number;
  likes: PairEvent[];
  /** The pairs that must be settled whatever the check finds. */
  touched: Pair[];
}

export type Store = (shard: number, map: ShardMap, events: readonly PairEvent[]) => Promise<Receipt>;

/** Step 1, with one statement per shard. Passes never come into the matcher's tables. */
export function append(
  { shards }: Pick<Context, 'shards'>,
  batch: PairEvent[],
  store: Store = (shard, map, events) => appendEvents(shards.primary(shard), map, events),
): Promise<Appended> {
  const erasures = batch.filter(({ type }) => type === 'erase');
  const events = batch.filter(({ type }) => type !== 'pass' && type !== 'erase');
  return shards.routed(async (map) => {
    const appended: Appended = {
      identities: new Map(),
      recovering: false,
      fresh: 0,
      likes: events.filter(({ type }) => isLike(type)),
      touched: events.filter(({ type }) => !isLike(type)).map(pairOfEvent),
    };
    // Every shard knows of every erasure.
    await shards.each(erasures.length > 0 ? map.members : [], async (db, shard) => {
      const { pairs, identity } = await appendErasures(db, map, erasures);
      appended.touched = appended.touched.concat(pairs);
      appended.identities.set(shard, identity);
    });
    const groups = map.byWriter(events, ({ actor }) => bucketOfUser(actor));
    await shards.each([...groups.keys()], async (_, shard) => {
      const { identity, recovering, fresh } = await store(shard, map, groups.get(shard)!);
      appended.fresh += fresh;
      appended.recovering ||= recovering && shard !== map.joining;
      if (!appended.identities.has(shard)) appended.identities.set(shard, identity);
    });
    return appended;
  });
}

/**
 * Steps 2 to 4: fence, check, settle. Each worker writes to all shards before it reads any, and the fence makes the later
 * of two readers see the earlier one's write, so of two likes that cross, at least one finds the other.
 */
export async function checkAndSettle(
  { shards, outboxWakeups }: Pick<Context, 'shards' | 'outboxWakeups'>,
  fence: Pick<Fence, 'read'>,
  { likes, touched }: Appended,
): Promise<{ settled: Settled[]; deferred: boolean }> {
  // Repeats are checked too: their first try may have crashed after the append.
  const answered = await answeredLikes(shards, fence, likes);
  const pairs = new Map([...touched, ...answered.map(pairOfEvent)].map((pair) => [pairKey(pair), pair]));
  const settled = await settle(shards, [...pairs.values()]);
  if (settled.some(({ announcements }) => announcements.length > 0)) outboxWakeups.wake();
  return { settled, deferred: settled.length < pairs.size };
}

/** The primaries need no fence. */
export function onPrimaries(shards: Shards): Pick<Fence, 'read'> {
  return { read: <T>(shard: number, work: (sql: Sql) => Promise<T>) => work(shards.primary(shard)) };
}
