// Stored data names people by a key of 64 bits, and `requite.names` says whose each is. That is smaller than most ids, and
// an erasure need not find everyone who has dealt with its user: without the name, what they hold names nobody.
// Keys are part of the stored format. 007-keys.sql computes the same.

import { hash } from 'node:crypto';
import { hashOf } from './hash.ts';
import { KeyCache } from './key-cache.ts';
import { limits } from './limits.ts';

/** The user's bucket in 10 bits, then 54 of the SHA-256 of their id. It is signed, as PostgreSQL's bigint is. */
export type UserKey = bigint & { readonly brand: 'UserKey' };

const digestBits = 54n;
const known = new KeyCache(limits.keysCached);
const scratch = new DataView(new ArrayBuffer(8));

/** Where a user's own data lies. */
export function bucketOfUser(user: string): number {
  return hashOf(user) >>> 22;
}

export function userKey(user: string): UserKey {
  const idHash = hashOf(user);
  let key = known.get(user, idHash);
  if (key !== undefined) return key as UserKey;
  const digest = hash('sha256', user, 'binary');
  for (let at = 0; at < 8; at++) scratch.setUint8(at, digest.charCodeAt(at));
  scratch.setUint16(0, (bucketOfUser(user) << 6) | (scratch.getUint8(1) & 63));
  key = scratch.getBigInt64(0);
  known.set(user, idHash, key);
  return key as UserKey;
}

export function bucketOfKey(key: UserKey): number {
  return Number(BigInt.asUintN(10, key >> digestBits));
}

/** The same in SQL. */
export function bucketOfKeySql(key: string): string {
  return `((${key} >> ${digestBits}) & 1023)`;
}

/** The first and last key of a bucket. */
export function keysIn(bucket: number): [bigint, bigint] {
  const first = BigInt.asIntN(64, BigInt(bucket) << digestBits);
  return [first, first + (1n << digestBits) - 1n];
}

/** Of its decimal text, which is how a key goes through JSON and Redis. */
export function parseKey(text: string): UserKey {
  return BigInt(text) as UserKey;
}
