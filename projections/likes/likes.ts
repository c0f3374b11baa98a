import { LRUCache } from 'lru-cache';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { isLike, peopleIn } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { agreedNowMs } from '../../stores/postgres/clock.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { UserKey } from '../../stores/user-key.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { bucketOf } from '../core/buckets.ts';
import { describeEvent } from '../core/describe.ts';
import { allTime, PackedLog, questionAbout } from '../core/packed/packed-log.ts';
import { tailName } from '../core/packed/tails.ts';
import type { Loader, Model, Projection, Stores } from '../core/projection.ts';
import { PackedRows } from '../core/script-input.ts';
import { projectionLimits } from '../limits.ts';
import type { Liker } from './likers.ts';
import { compareLikers, likerOf, likerPacking, likesShownSinceMs, newestLikers, packLiker } from './likers.ts';

/** Each user's newest likers. Whether a like still stands is left to the reader. */
export const likes: Projection<Likes> = {
  name: 'likes',
  version: 2,
  topics: ['swipe-events'],
  skipsPasses: true,
  model: (stores, { id }) => new Likes(stores, id),
};

export class Likes implements Model {
  readonly storage: PackedLog<Liker>;
  /** A name may outlive its purge here. The last check hides whoever is erased. */
  readonly #names = new LRUCache<UserKey, UserId>({ maxSize: limits.namesCached, sizeCalculation: () => 1 });

  readonly #sql: Sql;

  constructor(stores: Stores, id: string) {
    this.#sql = stores.shards.any;
    this.storage = new PackedLog(stores, id, likerPacking);
  }

  async write({ swipes }: Events, range?: OffsetRange): Promise<void> {
    const likes = await recentLikes(this.#sql, swipes);
    const rows = new PackedRows();
    for (const like of likes) rows.row(bucketOf(like.target), tailName(like.target)).sized(packLiker, likerOf(like));
    return this.storage.append(rows, peopleIn(likes), range);
  }

  async loader(): Promise<Loader> {
    return this.storage.loader(async ({ swipes }, tails) => {
      const likes = await recentLikes(this.#sql, swipes);
      for (const like of likes) tails.add(like.target, packLiker, likerOf(like));
      return peopleIn(likes);
    });
  }

  /** In no order, and perhaps with repeats. */
  async likerKeysOf(user: UserId, nowMs: number): Promise<UserKey[]> {
    const all = await this.storage.entriesOf(user);
    const kept = all.length > projectionLimits.likersKept ? newestLikers(all) : all;
    const sinceMs = likesShownSinceMs(nowMs);
    return kept.filter(({ atMs }) => atMs >= sinceMs).map(({ key }) => key);
  }

  /** Newest first. */
  async likersOf(user: UserId, nowMs: number): Promise<UserId[]> {
    const newest = newestLikers(await this.storage.entriesOf(user));
    const keys = newest.filter(({ atMs }) => atMs >= likesShownSinceMs(nowMs)).map(({ key }) => key);
    const cached = keys.map((key) => this.#names.get(key));
    const found = await this.storage.table.namesOf(keys.filter((_, index) => !cached[index]));
    for (const [key, name] of found) this.#names.set(key, name);
    return keys.map((key, index) => cached[index] ?? found.get(key)).filter((name) => name !== undefined);
  }

  /** The likes that are neither kept nor pushed out by newer ones. */
  async missing({ swipes }: Events): Promise<string[]> {
    const byTarget = new Map<UserId, PairEvent[]>();
    for (const like of await recentLikes(this.#sql, swipes))
      if (!byTarget.get(like.target)?.push(like)) byTarget.set(like.target, [like]);
    const missing: PairEvent[] = [];
    for (const users of inChunks([...byTarget.keys()], projectionLimits.usersPerFlush)) {
      for (const [user, stored] of await this.storage.entriesAround(users.map((one) => questionAbout(one, allTime)))) {
        const newest = newestLikers(stored);
        const times = new Map(newest.map(({ key, atMs }) => [key, atMs]));
        const last = newest[projectionLimits.likersKept - 1];
        const isMissing = (liker: Liker): boolean =>
          (times.get(liker.key) ?? -1) < liker.atMs && (!last || compareLikers(liker, last) < 0);
        for (const like of byTarget.get(user)!) if (isMissing(likerOf(like))) missing.push(like);
      }
    }
    return missing.map(describeEvent);
  }

  forget(users: UserId[]): Promise<void> {
    return this.storage.forget(users);
  }

  async sweep(nowMs: number, signal?: AbortSignal): Promise<void> {
    await this.storage.flushAll(signal);
    await this.storage.chunks.removeBefore(likesShownSinceMs(nowMs));
  }
}

/** A like that is left out is lost, so this process's clock alone decides only that none is old. */
async function recentLikes(sql: Sql, swipes: PairEvent[]): Promise<PairEvent[]> {
  const likes = swipes.filter(({ type }) => isLike(type));
  const recentAt = (nowMs: number): PairEvent[] => likes.filter(({ atMs }) => atMs >= likesShownSinceMs(nowMs));
  return recentAt(Date.now()).length === likes.length ? likes : recentAt(await agreedNowMs(sql));
}
