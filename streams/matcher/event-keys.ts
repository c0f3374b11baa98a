// The table of events is indexed by two numbers, not by its four texts: a probe takes half the time. Both are part of
// the stored format. They have 52 bits, so that a double holds them.

import { numberInId } from '../../schemas/ids.ts';
import type { Pair } from '../../schemas/pair.ts';
import { pairKey } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { hashOf } from '../../stores/hash.ts';
import { bucketCount } from '../../stores/postgres/shards/map.ts';
import { codeOfType } from './type-codes.ts';

const userKeys = 2 ** 26;
const bucketKeys = userKeys ** 2 / bucketCount;

/** A bucket is one range of direction keys, so it can be moved by the index. */
export const bucketOfDirection = (key: number): number => Math.floor(key / bucketKeys);
export const directionKeysIn = (bucket: number): [number, number] => [
  bucket * bucketKeys,
  (bucket + 1) * bucketKeys - 1,
];

/** Where a pair's match lies, and which lock guards it. */
export const bucketOfPair = (pair: Pair): number => hashOf(pairKey(pair)) % bucketCount;

/** Two directions may share a key. That costs a needless look at a history, where the ids themselves are compared. */
export function directionKey(actor: string, target: string): number {
  return (hashOf(actor) >>> 6) * userKeys + (hashOf(target) >>> 6);
}

/** The first and last key that an actor's events can have. */
export function directionKeysOf(actor: string): [number, number] {
  const first = (hashOf(actor) >>> 6) * userKeys;
  return [first, first + userKeys - 1];
}

const numberedFingerprints = 2 ** 52;

/**
 * Tells an event from the others under its direction's key. It is a hash or, if the id is one of our numbered ones, the
 * type's code and that number, so that the id need not be stored. `requite.event_id` gives it back.
 */
export function fingerprintOf({ type, actor, target, id }: PairEvent): number {
  const number = numberInId(id);
  if (number !== undefined) return numberedFingerprints + codeOfType(type).charCodeAt(0) * 2 ** 44 + number;
  const high = hashOf(id, hashOf(type, hashOf(actor, 1)));
  const low = hashOf(id, hashOf(type, hashOf(target, 2)));
  return (high >>> 12) * 2 ** 32 + low;
}

export function storedIdOf(id: string, fingerprint: number): string {
  return fingerprint >= numberedFingerprints ? '' : id;
}

/**
 * The events' keys, and their indexes in the order of those. Each index is packed under the leading bits of its direction,
 * since sorting plain numbers takes a fifth of the time of sorting objects with a function.
 */
export function inKeyOrder(events: readonly PairEvent[]): {
  directions: Float64Array;
  fingerprints: Float64Array;
  order: Uint32Array;
} {
  const directions = new Float64Array(events.length);
  const fingerprints = new Float64Array(events.length);
  const packed = new Float64Array(events.length);
  const indexes = 2 ** Math.ceil(Math.log2(events.length + 1));
  const leadingBits = (key: number): number => Math.floor(key / indexes);
  events.forEach((event, index) => {
    directions[index] = directionKey(event.actor, event.target);
    fingerprints[index] = fingerprintOf(event);
    packed[index] = leadingBits(directions[index]) * indexes + index;
  });
  packed.sort();
  const order = new Uint32Array(events.length);
  const byWholeKey = (one: number, other: number): number =>
    directions[one]! - directions[other]! || fingerprints[one]! - fingerprints[other]!;
  for (let start = 0, at = 0; at < order.length; at++) {
    const leading = leadingBits(packed[at]!);
    order[at] = packed[at]! - leading * indexes;
    if (at + 1 < order.length && leadingBits(packed[at + 1]!) === leading) continue;
    if (at > start) order.subarray(start, at + 1).sort(byWholeKey);
    start = at + 1;
  }
  return { directions, fingerprints, order };
}
