import { hash } from 'node:crypto';
import type { UserId } from '../../../schemas/user-id.ts';
import type { OffsetRange } from '../../../stores/offsets.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import { projectionLimits } from '../../limits.ts';
import type { Buckets } from '../buckets.ts';
import { bucketOf, readScript, writeScript } from '../buckets.ts';
import type { PackedRows } from '../script-input.ts';
import { Lines } from '../script-input.ts';
import type { FlushCount } from './flush-counts.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);

const scripts = {
  appendByWorker: writeScript(`local fullBytes = ${projectionLimits.tailBytes}`, lua('append')),
  append: writeScript(`local fullBytes = ${projectionLimits.tailBytesWithoutWorkers}`, lua('append')),
  take: readScript(lua('take')),
  cut: writeScript(lua('cut')),
};

export interface Tail {
  user: UserId;
  bytes: Buffer;
}

export const tailName = (user: UserId): string => `tail:${user}`;

/** What a projection may keep of a user's chunks while they are online. A flush deletes it. */
export const cacheName = (user: UserId): string => `cache:${user}`;

/** The part of a packed log that is in Redis: each user's entries that PostgreSQL may not have yet. */
export class Tails {
  readonly #redis: Redis;
  readonly #buckets: Buckets;

  constructor(redis: Redis, buckets: Buckets) {
    this.#redis = redis;
    this.#buckets = buckets;
  }

  /** Returns whose tails are full. */
  async append(rows: PackedRows, range?: OffsetRange): Promise<UserId[]> {
    const full = new Set(await this.#buckets.write(range ? scripts.appendByWorker : scripts.append, rows, range));
    return Array.from(full, (key) => key.slice(key.indexOf('}:tail:', this.#buckets.prefix.length) + 7) as UserId);
  }

  /** Those that are not empty. With `leastBytes`, only those that are due for a flush. */
  async of(users: readonly UserId[], { leastBytes = 0, anyState = true } = {}): Promise<Tail[]> {
    const lines = new Lines();
    for (const user of users) lines.add(bucketOf(user), `${user} ${leastBytes}`, tailName(user), cacheName(user));
    const replies = await this.#buckets.read<Buffer[]>(scripts.take, lines, { anyState, bytes: true });
    return [...lines.values()]
      .flatMap((own, bucket) =>
        own.map((line, index) => ({ user: line.split(' ')[0] as UserId, bytes: replies[bucket]![index]! })),
      )
      .filter(({ bytes }) => bytes.length > 0);
  }

  /** Takes out what a flush has stored. What was appended meanwhile stays. */
  async cut(tails: readonly Tail[], counts: readonly FlushCount[]): Promise<void> {
    const lines = new Lines();
    for (const { tag, shard, count } of counts) lines.add(tag, `count ${shard} ${count}`, 'flushes');
    for (const { user, bytes } of tails) {
      lines.add(bucketOf(user), `cut ${user} ${bytes.length} ${hash('sha1', bytes)}`, tailName(user), cacheName(user));
    }
    await this.#buckets.write(scripts.cut, lines);
  }

  /** Everyone who has one, in pages. */
  async *users(): AsyncGenerator<UserId[]> {
    for await (const page of this.#buckets.scan('tail:')) yield [...new Set(page.map(({ rest }) => rest as UserId))];
  }

  remove(users: readonly UserId[]): Promise<void> {
    return this.#redis.remove(
      users.flatMap((user) => [tailName(user), cacheName(user)].map((name) => this.#buckets.key(bucketOf(user), name))),
    );
  }
}
