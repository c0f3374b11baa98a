/** Part of the stored format: events and pairs are placed by it. */
export const bucketCount = 1_024;

/**
 * The steps by which buckets go to a new shard. Each reaches every shard before the next begins, and a shard refuses
 * whoever has an older map, so no two processes at work are more than a step apart.
 * - `copying`: the buckets' events are written to both shards, and read from the old one.
 * - `frozen`: the same, but their pairs wait, so that the old shard can send all that it has announced.
 * - `switched`: the new shard is read, and settles the pairs. Both are still written, for those a step behind.
 * - `cleaning`: the old shard is done with them.
 */
export const moveSteps = ['copying', 'frozen', 'switched', 'cleaning'] as const;
export type MoveStep = (typeof moveSteps)[number];

export interface StoredMap {
  /** Epoch milliseconds, so that a map made after a wipe is newer than any that a process remembers. */
  version: number;
  shards: number;
  /** By bucket. During a move, as they were before it. */
  owners: number[];
  /** The buckets go to the last shard. */
  move?: { step: MoveStep; buckets: number[] };
}

/** Which shard holds each bucket. */
export class ShardMap {
  readonly stored: StoredMap;
  readonly version: number;
  readonly step: MoveStep | undefined;
  /** Shards that are down, and that this copy leaves out of its lists and groups. */
  readonly away: readonly number[];
  /** The shards that are written to. */
  readonly members: number[];
  /** A member that is still being filled, and that nobody reads. */
  readonly joining: number | undefined;
  /** The members but for that one. */
  readonly serving: number[];
  readonly #moving: Set<number>;

  constructor(stored: StoredMap, away: readonly number[] = []) {
    this.away = away;
    this.stored = stored;
    this.version = stored.version;
    this.step = stored.move?.step;
    this.members = Array.from({ length: stored.shards }, (_, shard) => shard).filter((shard) => !away.includes(shard));
    this.joining = this.step === 'copying' || this.step === 'frozen' ? stored.shards - 1 : undefined;
    this.serving = this.members.filter((shard) => shard !== this.joining);
    this.#moving = new Set(stored.move?.buckets);
  }

  static even(shards: number, nowMs: number): ShardMap {
    const owners = Array.from({ length: bucketCount }, (_, bucket) => Math.floor((bucket * shards) / bucketCount));
    return new ShardMap({ version: nowMs, shards, owners });
  }

  ownerOf(bucket: number): number {
    return this.isMoving(bucket) && this.joining === undefined ? this.stored.shards - 1 : this.stored.owners[bucket]!;
  }

  writersOf(bucket: number): number[] {
    if (!this.isMoving(bucket) || this.step === 'cleaning') return [this.ownerOf(bucket)];
    return [this.stored.owners[bucket]!, this.stored.shards - 1];
  }

  isMoving(bucket: number): boolean {
    return this.#moving.has(bucket);
  }

  bucketsOf(shard: number): number[] {
    return [...this.stored.owners.keys()].filter((bucket) => this.ownerOf(bucket) === shard);
  }

  /** The items by the shard that is read for them. */
  byOwner<T>(items: readonly T[], bucketOf: (item: T) => number): Map<number, readonly T[]> {
    return this.#group(items, (item) => [this.ownerOf(bucketOf(item))]);
  }

  /** The items by the shards that are written for them. */
  byWriter<T>(items: readonly T[], bucketOf: (item: T) => number): Map<number, readonly T[]> {
    return this.#group(items, (item) => this.writersOf(bucketOf(item)));
  }

  /** The first step of a move that gives one more shard its share, taken from the fullest. */
  grown(nowMs: number): ShardMap {
    const held = this.members.map((shard) => this.bucketsOf(shard));
    const buckets = Array.from(
      { length: Math.floor(bucketCount / (held.length + 1)) },
      () => held.reduce((fullest, one) => (one.length > fullest.length ? one : fullest)).pop()!,
    ).sort((one, other) => one - other);
    return this.#next(nowMs, { shards: held.length + 1, move: { step: 'copying', buckets } });
  }

  /** The map of the move's next step. After the last, it has no move. */
  advanced(nowMs: number): ShardMap {
    const step = moveSteps[moveSteps.indexOf(this.step!) + 1];
    if (step) return this.#next(nowMs, { move: { step, buckets: this.stored.move!.buckets } });
    return this.#next(nowMs, { owners: this.stored.owners.map((_, bucket) => this.ownerOf(bucket)), move: undefined });
  }

  #next(nowMs: number, changes: Partial<StoredMap>): ShardMap {
    return new ShardMap({ ...this.stored, ...changes, version: Math.max(nowMs, this.version + 1) });
  }

  #group<T>(items: readonly T[], shardsOf: (item: T) => number[]): Map<number, readonly T[]> {
    if (this.stored.shards === 1) return new Map(items.length > 0 && this.away.length === 0 ? [[0, items]] : []);
    const groups = new Map<number, T[]>();
    for (const item of items) {
      for (const shard of shardsOf(item)) if (!groups.get(shard)?.push(item)) groups.set(shard, [item]);
    }
    for (const shard of this.away) groups.delete(shard);
    return groups;
  }
}
