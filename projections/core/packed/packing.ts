import { inChunks } from '../../../stores/chunks.ts';
import { projectionLimits } from '../../limits.ts';

/** Some of one user's entries, as a row in PostgreSQL. */
export interface Chunk {
  firstMs: number;
  lastMs: number;
  data: Buffer;
}

export interface Merged {
  added: Chunk[];
  /** Those that were given, and are no longer needed. */
  removed: Chunk[];
}

/** How a projection packs its entries. They are a set: their order in a tail means nothing, and nor do repeats. */
export interface Packing<Entry extends { atMs: number }> {
  /** Of tails and chunks, joined in any order. */
  unpack(bytes: Buffer): Entry[];
  /** `merge` is given all of a user's chunks, and not only the newest and those that overlap the tail in time. */
  needsAllChunks: boolean;
  merge(tail: Entry[], stored: Chunk[]): Merged;
}

/** Cuts entries into chunks of about the same size, oldest first. */
export function chunksOf<Entry extends { atMs: number }>(
  entries: Entry[],
  pack: (entries: Entry[]) => Buffer,
): Chunk[] {
  if (entries.length === 0) return [];
  entries.sort((one, other) => one.atMs - other.atMs);
  const chunkOf = (some: Entry[]): Chunk => ({ firstMs: some[0]!.atMs, lastMs: some.at(-1)!.atMs, data: pack(some) });
  const whole = chunkOf(entries);
  const count = Math.ceil(whole.data.length / projectionLimits.chunkBytes);
  return count === 1 ? [whole] : Array.from(inChunks(entries, Math.ceil(entries.length / count)), chunkOf);
}

/** The newest chunk, if it is so small that a tail should be added to it. */
export function chunkToFill(stored: Chunk[]): Chunk | undefined {
  const [newest] = stored.toSorted((one, other) => other.lastMs - one.lastMs);
  return newest && newest.data.length < projectionLimits.smallChunkBytes ? newest : undefined;
}

/** A chunk that comes out as it was stays. One statement could not both delete and insert it. */
export function withoutRewrites(added: Chunk[], removed: Chunk[]): Merged {
  const isIn = (chunks: Chunk[], { data }: Chunk): boolean => chunks.some((one) => one.data.equals(data));
  return { added: added.filter((one) => !isIn(removed, one)), removed: removed.filter((one) => !isIn(added, one)) };
}
