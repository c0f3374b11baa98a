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

export function pairOfMatch({ user_a, user_b }: { user_a: string; user_b: string }): Pair {
  return { a: user_a, b: user_b } as Pair;
}

export function distinctPairs(pairs: readonly Pair[]): Pair[] {
  return [...new Map(pairs.map((pair) => [pairKey(pair), pair])).values()];
}
