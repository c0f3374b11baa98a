import { isLike, type PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { Buckets, bucketOf, readScript, writeScript } from '../core/buckets.ts';
import { describeEvent } from '../core/describe.ts';
import type { Model, Projection } from '../core/projection.ts';
import { Lines, PackedRows } from '../core/script-input.ts';
import { dayMs, projectionLimits } from '../limits.ts';

const lua = (name: string): URL => new URL(`./${name}.lua`, import.meta.url);
const scripts = {
  write: writeScript(lua('kept'), lua('write')),
  read: readScript(lua('read')),
  missing: readScript(lua('kept'), lua('missing')),
  sweep: writeScript(lua('sweep')),
};

/** Each user's newest likers. Whether a like still stands is left to the reader. */
export const likes: Projection<Likes> = {
  name: 'likes',
  version: 1,
  topics: ['swipe-events'],
  skipsPasses: true,
  model: ({ redis }, { id }) => new Likes(redis, id),
};

export const likesShownSinceMs = (nowMs: number): number => nowMs - projectionLimits.likeShownDays * dayMs;

const lineOf = ({ actor, target, atMs }: PairEvent): string => `${target} ${actor} ${atMs}`;

export class Likes implements Model {
  readonly storage: Buckets;
  readonly #redis: Redis;

  constructor(redis: Redis, id: string) {
    this.#redis = redis;
    this.storage = new Buckets(redis, id);
  }

  async write({ swipes }: Events, range?: OffsetRange): Promise<void> {
    const rows = new PackedRows('likers:');
    for (const { actor, target, atMs } of recentLikes(swipes)) {
      rows.row(bucketOf(target), target).text(actor).text(String(atMs));
    }
    await this.storage.write(scripts.write, rows, range);
  }

  /** Newest first. */
  async likersOf(user: UserId, nowMs: number): Promise<UserId[]> {
    const lines = new Lines().add(bucketOf(user), `${user} ${likesShownSinceMs(nowMs)}`, `likers:${user}`);
    return (await this.storage.read<UserId[]>(scripts.read, lines))[0]!;
  }

  async missing({ swipes }: Events): Promise<string[]> {
    const lines = new Set(
      (await this.storage.read<string[]>(scripts.missing, linesOf(swipes), { anyState: true })).flat(),
    );
    return lines.size === 0
      ? []
      : swipes.filter((swipe) => isLike(swipe.type) && lines.has(lineOf(swipe))).map(describeEvent);
  }

  forget(users: UserId[]): Promise<void> {
    return this.#redis.remove(users.map((user) => this.storage.key(bucketOf(user), `likers:${user}`)));
  }

  async sweep(erased: UserId[], nowMs: number, signal?: AbortSignal): Promise<void> {
    for await (const page of this.storage.scan('likers:')) {
      signal?.throwIfAborted();
      for (const some of erased.length > 0 ? inChunks(erased, 200) : [[]]) {
        const lines = new Lines();
        for (const { tag, rest } of page)
          lines.add(tag, [rest, likesShownSinceMs(nowMs), ...some].join(' '), `likers:${rest}`);
        await this.storage.write(scripts.sweep, lines);
      }
    }
  }
}

function recentLikes(swipes: PairEvent[]): PairEvent[] {
  const sinceMs = likesShownSinceMs(Date.now());
  return swipes.filter(({ type, atMs }) => isLike(type) && atMs >= sinceMs);
}

function linesOf(swipes: PairEvent[]): Lines {
  const lines = new Lines();
  for (const like of recentLikes(swipes)) lines.add(bucketOf(like.target), lineOf(like), `likers:${like.target}`);
  return lines;
}
