import { isLike, type PairEvent, pairOfEvent } from '../../schemas/pair-event.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import type { Wakeups } from '../../stores/wakeup.ts';
import { Appender } from './appender.ts';
import { appendErasures } from './erasures.ts';
import type { Fence, ShardReader } from './fence.ts';
import type { Appended, PairStore } from './match-batch.ts';
import { answeredLikes, appendEvents, type Receipt } from './pair-events.ts';
import { settle } from './settle.ts';
import { isInPairEvents } from './type-codes.ts';

type ShardWriter = (shard: number, map: ShardMap, events: readonly PairEvent[]) => Promise<Receipt>;

/** The matcher's tables, on the primaries alone, which need no fence. */
export function pairStore(shards: Shards, outboxWakeups: Wakeups): PairStore {
  return {
    append: (events) => appendBatch(shards, events),
    fence: async () => onPrimaries(shards),
    check: (likes, reader) => answeredLikes(shards, reader, likes),
    async settle(pairs) {
      const settled = await settle(shards, pairs);
      if (settled.some(({ announcements }) => announcements.length > 0)) outboxWakeups.wake();
      return settled;
    },
  };
}

/** The same for a worker's large batches: it appends with COPY, and checks on the replicas. */
export function bulkPairStore(shards: Shards, outboxWakeups: Wakeups, fence: Fence): PairStore {
  const appenders = shards.primaries.map((db) => new Appender(db));
  return {
    ...pairStore(shards, outboxWakeups),
    append: (batch) => appendBatch(shards, batch, (shard, map, events) => appenders[shard]!.append(map, events)),
    async fence(likes) {
      const byShard = (await shards.map()).byOwner(likes, ({ target }) => bucketOfUser(target));
      return fence.readerOf([...byShard.keys()]);
    },
  };
}

export function onPrimaries(shards: Shards): ShardReader {
  return (shard, work) => work(shards.primary(shard));
}

/** With one statement per shard. Passes never come into the matcher's tables. */
export function appendBatch(
  shards: Shards,
  batch: PairEvent[],
  write: ShardWriter = (shard, map, events) => appendEvents(shards.primary(shard), map, events),
): Promise<Appended> {
  const erasures = batch.filter(({ type }) => type === 'erase');
  const events = batch.filter(isInPairEvents);
  return shards.routed(async (map) => {
    const appended: Appended = {
      identities: new Map(),
      recovering: [],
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
      const { identity, recovering, fresh } = await write(shard, map, groups.get(shard)!);
      appended.fresh += fresh;
      if (recovering && shard !== map.joining) appended.recovering.push(shard);
      if (!appended.identities.has(shard)) appended.identities.set(shard, identity);
    });
    return appended;
  });
}
