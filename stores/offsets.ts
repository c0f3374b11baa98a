/** Offsets by partition, each the next to be read. A partition is named `topic:number`, without the namespace. */
export type Offsets = Record<string, number>;

/** How many offsets lie between two positions. A partition that `position` lacks is at 0. */
export function lagOf(position: Offsets, ends: Offsets): number {
  return Object.entries(ends).reduce((lag, [partition, end]) => lag + Math.max(0, end - (position[partition] ?? 0)), 0);
}

export function hasReached(position: Offsets, targets: Offsets): boolean {
  return lagOf(position, targets) === 0;
}

/** How far all of these have come. */
export function lowestOf([first = {}, ...others]: Offsets[]): Offsets {
  return Object.fromEntries(
    Object.entries(first).map(([name, offset]) => [name, Math.min(offset, ...others.map((one) => one[name] ?? 0))]),
  );
}

/** The offsets from `from` up to, and not including, `to`. */
export interface OffsetRange {
  from: Offsets;
  to: Offsets;
}

/** A consumer group's committed offsets by partition, each with the text that Kafka keeps beside it. */
export type Commits = Record<string, { offset: number; metadata?: string }>;

export function offsetsOf(commits: Commits): Offsets {
  return Object.fromEntries(Object.entries(commits).map(([name, { offset }]) => [name, offset]));
}

export function commitsOf(offsets: Offsets): Commits {
  return Object.fromEntries(Object.entries(offsets).map(([name, offset]) => [name, { offset }]));
}
