// What this process knows of turns by itself. While Redis is down that is all there is, and afterwards it adds what Redis missed.

import { LRUCache } from 'lru-cache';
import { onePer } from '../../stores/gather.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { withDeadline } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';

/** Everything is named by the key that it has in Redis. */
export class LocalTurns {
  readonly answers = new LRUCache<string, string>({ max: apiLimits.keptLocally, ttl: apiLimits.attemptKeptMs });
  /** The claims whose last write may be in the log and in no store, and the doubts of their users. */
  readonly unsure = new LRUCache<string, true>({ max: apiLimits.keptLocally, ttl: apiLimits.attemptKeptMs });
  readonly #held = new Map<string, Promise<void>>();

  /** Takes all of these keys at once, and returns how to give them back. After `patienceMs` it goes ahead without. */
  async hold(keys: readonly string[], patienceMs: number): Promise<() => void> {
    const giveUpAtMs = performance.now() + patienceMs;
    for (let holder = this.#holderOf(keys); holder; holder = this.#holderOf(keys)) {
      if (performance.now() >= giveUpAtMs) return () => {};
      await withDeadline(holder, giveUpAtMs - performance.now(), 'The holder').catch(() => {});
    }
    let release!: () => void;
    const released = new Promise<void>((resolve) => {
      release = resolve;
    });
    for (const key of keys) this.#held.set(key, released);
    return () => {
      for (const key of keys) this.#held.delete(key);
      release();
    };
  }

  #holderOf(keys: readonly string[]): Promise<void> | undefined {
    return keys.map((key) => this.#held.get(key)).find(Boolean);
  }
}

export const localTurnsOf = onePer((_: Redis) => new LocalTurns());
