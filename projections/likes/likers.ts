import type { PairEvent } from '../../schemas/pair-event.ts';
import { ByteReader, ByteWriter } from '../../stores/bytes.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Packing } from '../core/packed/packing.ts';
import { chunksOf, chunkToFill, withoutRewrites } from '../core/packed/packing.ts';
import { dayMs, projectionLimits } from '../limits.ts';

/** Packed as 8 bytes of key and a signed varint: the time in seconds or, in a chunk, -1 less the seconds since the one before. */
export interface Liker {
  key: UserKey;
  /** Rounded up to a second. */
  atMs: number;
}

export const likesShownSinceMs = (nowMs: number): number => nowMs - projectionLimits.likeShownDays * dayMs;

export function likerOf({ actor, atMs }: PairEvent): Liker {
  return { key: userKey(actor), atMs: Math.ceil(atMs / 1000) * 1000 };
}

export function packLiker(bytes: ByteWriter, { key, atMs }: Liker, previous?: Liker): void {
  bytes.int64(key).signed(previous ? (previous.atMs - atMs) / 1000 - 1 : atMs / 1000);
}

/** They are given oldest first. */
function packLikers(likers: Liker[]): Buffer {
  const bytes = new ByteWriter();
  for (const [index, liker] of likers.entries()) packLiker(bytes, liker, likers[index - 1]);
  return bytes.written();
}

function unpackLikers(packed: Buffer): Liker[] {
  const bytes = new ByteReader(packed);
  const likers: Liker[] = [];
  for (let atMs = 0; bytes.hasMore; ) {
    const key = bytes.int64() as UserKey;
    const seconds = bytes.signed();
    atMs = seconds < 0 ? atMs - (seconds + 1) * 1000 : seconds * 1000;
    likers.push({ key, atMs });
  }
  return likers;
}

export function compareLikers(one: Liker, other: Liker): number {
  return other.atMs - one.atMs || Number(one.key > other.key) - Number(one.key < other.key);
}

/** Newest first, and each at their latest time, so the result is the same in any order. Of equals, the first given stays. */
export function newestLikers(likers: readonly Liker[]): Liker[] {
  const latest = new Map<UserKey, Liker>();
  for (const liker of likers) if (liker.atMs > (latest.get(liker.key)?.atMs ?? -1)) latest.set(liker.key, liker);
  return [...latest.values()].sort(compareLikers).slice(0, projectionLimits.likersKept);
}

/** A chunk of which less than half is among the newest is written anew, so a user's chunks never hold more than twice those. */
export const likerPacking: Packing<Liker> = {
  unpack: unpackLikers,
  needsAllChunks: true,
  merge(tail, stored) {
    const held = stored.map((chunk) => ({ chunk, likers: unpackLikers(chunk.data) }));
    const newest = new Set(newestLikers(held.flatMap(({ likers }) => likers).concat(tail)));
    const keptOf = (likers: Liker[]): Liker[] => likers.filter((liker) => newest.has(liker));
    const fresh = keptOf(tail);
    const small = fresh.length > 0 ? chunkToFill(stored) : undefined;
    const outworn = held.filter(({ chunk, likers }) => chunk === small || keptOf(likers).length < likers.length / 2);
    const added = chunksOf(outworn.flatMap(({ likers }) => keptOf(likers)).concat(fresh), packLikers);
    return withoutRewrites(
      added,
      outworn.map(({ chunk }) => chunk),
    );
  },
};
