// A flush takes entries out of Redis that may be hours older than any checkpoint, so checkpoints can't show that PostgreSQL
// has lost one. Each shard therefore counts the flushes of each bucket, and the bucket remembers that count.

import { readCheckpoints } from '../../../stores/postgres/checkpoints.ts';
import type { Shards } from '../../../stores/postgres/shards/shards.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import type { Buckets } from '../buckets.ts';

export interface FlushCount {
  tag: string;
  shard: number;
  count: number;
}

/** Their name among a shard's checkpoints. */
export const flushCountsName = (id: string): string => `${id}_flushes`;

/** What these buckets remember. */
export async function knownFlushCounts(redis: Redis, buckets: Buckets, tags: readonly string[]): Promise<FlushCount[]> {
  const hashes = await redis.use((client) =>
    Promise.all(tags.map((tag) => client.hgetall(buckets.key(tag, 'flushes')))),
  );
  return hashes.flatMap((counts, index) =>
    Object.entries(counts).map(([shard, count]) => ({ tag: tags[index]!, shard: Number(shard), count: Number(count) })),
  );
}

/** The buckets of which a shard has lost a flush. */
export async function tagsWithLostFlushes(shards: Shards, id: string, known: readonly FlushCount[]): Promise<string[]> {
  if (known.length === 0) return [];
  const stored = await shards.each((await shards.map()).members, (db) => readCheckpoints(db, flushCountsName(id)));
  const lost = known.filter(({ tag, shard, count }) => stored[shard] && (stored[shard][tag] ?? 0) < count);
  return [...new Set(lost.map(({ tag }) => tag))];
}
