import { LRUCache } from 'lru-cache';
import { transientKey } from '../../projections/core/transient.ts';
import { dayMs } from '../../projections/limits.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { apiLimits } from '../limits.ts';
import type { Plan, Quota } from '../plans.ts';
import type { Problem } from '../problems.ts';
import { tooMany } from '../problems.ts';
import { digestOf } from './attempts.ts';

const draw = new Script(new URL('./quota-draw.lua', import.meta.url));

export interface QuotaLeft {
  likes_left: number | null;
  super_likes_left: number | null;
  resets_at: string;
}

/** The daily quotas of likes and super likes. While Redis is down, each process counts what it has granted itself. */
export class Quotas {
  readonly #redis: Redis;
  readonly #granted = new LRUCache<string, Set<string>>({
    max: apiLimits.keptLocally,
    maxSize: apiLimits.keptLocally * 10,
    sizeCalculation: ({ size }) => size + 1,
  });

  constructor(redis: Redis) {
    this.#redis = redis;
  }

  /** In order. Gives the refusal of each swipe for which nothing is left. A write that then fails may be in the log, and has used its share. */
  async draw<Swipe extends Pick<PairEvent, 'type' | 'target'>>(
    user: UserId,
    { quotas }: Plan,
    swipes: readonly Swipe[],
  ): Promise<Map<Swipe, Problem>> {
    const draws = swipes.flatMap((swipe) => {
      const kind = swipe.type as Quota;
      return quotas[kind] === undefined ? [] : { swipe, kind, most: quotas[kind] };
    });
    if (draws.length === 0) return new Map();
    const keys = draws.map(({ kind }) => this.#keyOf(user, kind));
    const values = draws.flatMap(({ swipe, most }) => [most, digestOf(swipe.target)]);
    const granted = await runShared<number[]>(this.#redis, draw, keys, [dayMs, ...values]).catch(ifRedisDown());
    const isGranted = draws.map(({ swipe, most }, index) =>
      this.#note(keys[index]!, digestOf(swipe.target), most, granted?.[index]),
    );
    return new Map(
      draws.filter((_, index) => !isGranted[index]).map(({ swipe, kind, most }) => [swipe, usedUp(kind, most)]),
    );
  }

  /** Undefined where there is neither a plan nor a quota. */
  async left(user: UserId, { name, quotas }: Plan): Promise<QuotaLeft | undefined> {
    if (name === null && (quotas.like ?? quotas.super_like) === undefined) return undefined;
    const left = async (kind: Quota): Promise<number | null> => {
      const most = quotas[kind];
      if (most === undefined) return null;
      const key = this.#keyOf(user, kind);
      const used = await this.#redis
        .use((client) => client.scard(key))
        .catch(ifRedisDown(() => this.#granted.get(key)?.size ?? 0));
      return Math.max(0, most - used);
    };
    const [likes_left, super_likes_left] = await Promise.all([left('like'), left('super_like')]);
    return {
      likes_left,
      super_likes_left,
      resets_at: new Date((Math.floor(Date.now() / dayMs) + 1) * dayMs).toISOString(),
    };
  }

  async refund(user: UserId, target: UserId): Promise<void> {
    const keys = [this.#keyOf(user, 'like'), this.#keyOf(user, 'super_like')];
    for (const key of keys) this.#granted.get(key)?.delete(digestOf(target));
    await this.#redis.use((client) => Promise.all(keys.map((key) => client.srem(key, digestOf(target)))));
  }

  /** Returns whether the draw is granted. `verdict` is Redis's, if it gave one. */
  #note(key: string, digest: string, most: number, verdict: number | undefined): boolean {
    const spent = this.#granted.get(key) ?? new Set<string>();
    const isGranted = verdict === undefined ? spent.has(digest) || spent.size < most : verdict === 1;
    if (!isGranted) return false;
    this.#granted.delete(key); // So that its size is taken anew.
    this.#granted.set(key, spent.add(digest));
    return true;
  }

  #keyOf(user: UserId, quota: Quota): string {
    return transientKey(this.#redis, `quota:${quota}:${Math.floor(Date.now() / dayMs)}`, user);
  }
}

function usedUp(quota: Quota, most: number): Problem {
  const detail = `The day's ${most} ${quota.replace('_', ' ')}s are used up. The day starts at 00:00 UTC.`;
  return tooMany('quota_used', detail, dayMs - (Date.now() % dayMs));
}
