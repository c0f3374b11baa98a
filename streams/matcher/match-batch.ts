import { distinctPairs, type Pair } from '../../schemas/pair.ts';
import { type PairEvent, pairOfEvent } from '../../schemas/pair-event.ts';
import type { ShardReader } from './fence.ts';
import type { Settled } from './settle.ts';

/** Where the matcher keeps events and matches. */
export interface PairStore {
  /** Stores the events and commits. */
  append(events: PairEvent[]): Promise<Appended>;
  /** A reader for the other direction of these likes, which sees all that is committed by now. */
  fence(likes: PairEvent[]): Promise<ShardReader>;
  /** The likes that have any stored event in the other direction. */
  check(likes: PairEvent[], reader: ShardReader): Promise<PairEvent[]>;
  /** Applies the pair rule under each pair's lock, and puts what changed in the outbox. */
  settle(pairs: Pair[]): Promise<Settled[]>;
}

export interface Appended {
  /** Of each shard when it took its first write. If one has changed by the end, that write may be lost. */
  identities: Map<number, string>;
  /** Those of the shards that are not live. */
  recovering: number[];
  /** How many of the events were not stored yet. */
  fresh: number;
  /** Repeats too: their first try may have crashed after the append. */
  likes: PairEvent[];
  /** The pairs that must be settled whatever the check finds. */
  touched: Pair[];
}

export interface Matched {
  settled: Settled[];
  /** A shard is recovering, so a match that the batch makes may only come later. */
  deferred: boolean;
}

/**
 * Finds the matches that a batch makes or ends. Each worker commits its likes before it looks for answers, and the fence
 * makes the later of two readers see the earlier one's commit. So of two likes that cross, at least one finds the other.
 */
export async function matchBatch(events: PairEvent[], store: PairStore): Promise<Matched> {
  const { pairs, recovering } = await appendAndCheck(events, store);
  const settled = await store.settle(pairs);
  return { settled, deferred: recovering.length > 0 || settled.length < pairs.length };
}

/** Its first part, which gives the pairs to settle. */
export async function appendAndCheck(
  events: PairEvent[],
  store: PairStore,
): Promise<{ pairs: Pair[]; recovering: number[] }> {
  const { likes, touched, recovering } = await store.append(events);
  const reader = await store.fence(likes);
  const answered = await store.check(likes, reader);
  return { pairs: distinctPairs(touched.concat(answered.map(pairOfEvent))), recovering };
}
