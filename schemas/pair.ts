import type { UserId } from './user-id.ts';

/** Two people, with `a` before `b` bytewise. */
export interface Pair {
  a: UserId;
  b: UserId;
}

export function pairOf(one: UserId, other: UserId): Pair {
  return one < other ? { a: one, b: other } : { a: other, b: one };
}

/** No user id holds a space, so no two pairs share a key. */
export function pairKey({ a, b }: Pair): string {
  return `${a} ${b}`;
}
