import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { type Buckets, bucketOf, readScript, writeScript } from '../core/buckets.ts';
import { eventsIn } from '../core/event-hashes.ts';
import { Lines } from '../core/script-input.ts';
import { feedLimits } from '../feed/limits.ts';
import { standingSwipes } from './standing-swipes.ts';

const scripts = {
  write: writeScript(new URL('./rewinds-write.lua', import.meta.url)),
  read: readScript(new URL('./rewinds-read.lua', import.meta.url)),
};

/** For each card that was taken back, the time of its newest rewind. */
export type Rewinds = ReadonlyMap<UserId, number>;

/** Each user's last rewinds, in a sorted set that expires, so that the feed can bring those cards back. */
export class RecentRewinds {
  readonly #redis: Redis;
  readonly #buckets: Buckets;

  constructor(redis: Redis, buckets: Buckets) {
    this.#redis = redis;
    this.#buckets = buckets;
  }

  keyOf(user: UserId): string {
    return this.#buckets.key(bucketOf(user), `rewinds:${user}`);
  }

  async note(swipes: readonly PairEvent[], lifetimeMs: number): Promise<void> {
    const newest = new Map<string, PairEvent>();
    for (const swipe of swipes) {
      if (swipe.type !== 'rewind') continue;
      const pair = `${swipe.actor} ${swipe.target}`;
      if (swipe.atMs >= (newest.get(pair)?.atMs ?? swipe.atMs)) newest.set(pair, swipe);
    }
    if (newest.size === 0) return;
    const lines = new Lines();
    for (const [pair, { actor, atMs }] of newest) {
      lines.add(bucketOf(actor), `${pair} ${atMs} ${feedLimits.rewindsKept} ${lifetimeMs}`);
    }
    await this.#buckets.write(scripts.write, lines);
  }

  /** Those after which no swipe stands, newest first. */
  async of(user: UserId): Promise<Rewinds> {
    const [rows] = await this.#buckets.read<string[][]>(scripts.read, new Lines().add(bucketOf(user), user));
    const rewinds = new Map<UserId, number>();
    for (const [other, atMs, entries] of rows!) {
      const events = eventsIn(entries, user, other as UserId);
      if (events.length > 0 && standingSwipes(user, events).length === 0) rewinds.set(other as UserId, Number(atMs));
    }
    return rewinds;
  }

  /** Takes these people out of everyone's. */
  async remove(erased: UserId[], signal?: AbortSignal): Promise<void> {
    for await (const page of this.#buckets.scan('rewinds:')) {
      signal?.throwIfAborted();
      const keys = page.map(({ rest }) => this.keyOf(rest as UserId));
      for (const some of inChunks(erased, 200)) {
        await this.#redis.use((client) => Promise.all(keys.map((key) => client.zrem(key, ...some))));
      }
    }
  }
}
