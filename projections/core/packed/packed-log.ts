import { randomUUID } from 'node:crypto';
import { latestTimeOf } from '../../../schemas/pair-event.ts';
import type { UserId } from '../../../schemas/user-id.ts';
import { inChunks } from '../../../stores/chunks.ts';
import type { OffsetRange, Offsets } from '../../../stores/offsets.ts';
import { hasReached, lowestOf } from '../../../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints, StoreRewound } from '../../../stores/postgres/checkpoints.ts';
import { allEnded } from '../../../stores/postgres/shards/shards.ts';
import { bucketOfUser } from '../../../stores/user-key.ts';
import type { Events } from '../../../streams/codec/logged-events.ts';
import { projectionLimits } from '../../limits.ts';
import { both } from '../both.ts';
import { Buckets, bucketOf, userTags } from '../buckets.ts';
import { type Loader, notReady, type ShardedTable, type Storage, type Stores } from '../projection.ts';
import type { PackedRows } from '../script-input.ts';
import type { TableDefinition } from '../table.ts';
import { Table } from '../table.ts';
import type { ChunkQuestion, Flush, StoredChunk } from './chunks.ts';
import { Chunks, chunkTable } from './chunks.ts';
import { knownFlushCounts, tagsWithLostFlushes } from './flush-counts.ts';
import { GatheredTails } from './gathered-tails.ts';
import type { Chunk, Packing } from './packing.ts';
import type { Tail } from './tails.ts';
import { Tails } from './tails.ts';

/**
 * Each user's entries, packed. A row for each would cost PostgreSQL several times as much, so they gather in a tail in
 * Redis, and are flushed when that is full, and by every sweep. Whoever reads takes the tail first: a flush stores before it cuts.
 *
 * Redis's checkpoints vouch for tails and chunks together. PostgreSQL's vouch for the names, and it also keeps a watermark,
 * below which every entry is in a chunk. A bucket that Redis has lost, or of which PostgreSQL has lost a flush, starts there.
 */
export class PackedLog<Entry extends { atMs: number }> implements Storage {
  readonly buckets: Buckets;
  readonly table: Table;
  readonly tables: readonly ShardedTable[];
  readonly tails: Tails;
  readonly chunks: Chunks;
  readonly #stores: Pick<Stores, 'redis' | 'shards' | 'names' | 'erased'>;
  readonly #packing: Packing<Entry>;
  readonly #both: Storage;

  constructor(
    stores: Pick<Stores, 'redis' | 'shards' | 'names' | 'erased'>,
    id: string,
    packing: Packing<Entry>,
    ...sideTables: TableDefinition[]
  ) {
    this.buckets = new Buckets(stores.redis, id);
    this.table = new Table(stores, id, chunkTable, ...sideTables);
    this.tables = this.table.tables;
    this.tails = new Tails(stores.redis, this.buckets);
    this.chunks = new Chunks(this.table);
    this.#stores = stores;
    this.#packing = packing;
    this.#both = both(this.buckets, this.table);
  }

  /** Each row is an entry behind its length. `named` are the people whose keys they hold. */
  async append(rows: PackedRows, named: readonly UserId[], range?: OffsetRange): Promise<void> {
    // PostgreSQL's failure comes first, since the API can do without Redis.
    const [, full] = await allEnded([
      this.#stores.names
        .add(named)
        .then(() => this.table.writeAll([], range))
        .then(() => []),
      this.tails.append(rows, range),
    ]);
    await this.#flush(full!, projectionLimits.tailBytes);
    const isIdle = range && hasReached(range.from, range.to);
    if (isIdle && (await this.#tagsWithLostFlushes(this.buckets.someTags())).length > 0)
      throw new StoreRewound(this.table.id);
  }

  /** `gather` adds a batch's entries, and returns the people whose keys they hold. */
  loader(gather: (events: Events, into: GatheredTails) => Promise<UserId[]>): Loader {
    const gathered = new GatheredTails();
    const { names, erased } = this.#stores;
    return {
      add: async (events) => names.add(await gather(events, gathered)),
      isFull: () => gathered.isFull,
      commit: async (range) => this.append(gathered.rowsWithout(await erased.among(() => gathered.users())), [], range),
    };
  }

  /** All of a user's entries, with repeats. It fails while the edition is being filled. */
  async entriesOf(user: UserId): Promise<Entry[]> {
    const [tail] = await this.tails.of([user], { anyState: false });
    return this.#unpack(tail, [{ data: await this.chunks.packedOf(user) }]);
  }

  /** The same, still packed, and a few chunks at a time. */
  async *packedPagesOf(user: UserId): AsyncGenerator<Buffer> {
    const [tail] = await this.tails.of([user], { anyState: false });
    if (tail) yield tail.bytes;
    const limit = projectionLimits.exportPageChunks;
    // Newest first. A flush replaces only the newest chunk, which the first page reads in one snapshot.
    for (let after: StoredChunk | undefined; ; ) {
      const { chunks, isReady } = await this.chunks.of(user, { after, limit });
      if (!isReady) throw notReady(this.table.id);
      yield Buffer.concat(chunks.map(({ data }) => data));
      if (chunks.length < limit) return;
      after = chunks.at(-1);
    }
  }

  /** Each user's entries between two times, and some more. It answers while the edition is being filled too. */
  async entriesAround(questions: readonly ChunkQuestion[]): Promise<Map<UserId, Entry[]>> {
    const entries = new Map<UserId, Entry[]>();
    for (const some of inChunks(questions, projectionLimits.usersPerFlush)) {
      const tails = new Map((await this.tails.of(some.map(({ user }) => user))).map((tail) => [tail.user, tail]));
      for (const [user, chunks] of await this.chunks.around(some))
        entries.set(user, this.#unpack(tails.get(user), chunks));
    }
    return entries;
  }

  /** Flushes every tail, and then raises the watermark to where the checkpoints stood before. */
  async flushAll(signal?: AbortSignal): Promise<void> {
    const { redis, shards } = this.#stores;
    const marks = userTags.map((tag) => this.buckets.key(tag, 'flushing'));
    const mark = randomUUID();
    await redis.use((client) => Promise.all(marks.map((key) => client.set(key, mark))));
    const reached = await this.buckets.checkpoints();

    for await (const users of this.tails.users()) {
      signal?.throwIfAborted();
      await this.#flush(users, 0);
    }

    // A bucket that was lost or started over meanwhile may have tails again, behind the scan.
    const isWhole =
      (await this.#tagsWithLostFlushes(userTags)).length === 0 &&
      (await redis.use((client) => Promise.all(marks.map((key) => client.get(key))))).every((found) => found === mark);
    if (!isWhole) return;
    await shards.each((await shards.map()).members, (db) =>
      moveCheckpoints(db, this.#watermarkName, { from: {}, to: reached }),
    );
  }

  async forget(users: readonly UserId[]): Promise<void> {
    await this.chunks.remove(users);
    await this.tails.remove(users);
  }

  async open(): Promise<void> {
    const { redis, shards } = this.#stores;
    await this.#both.open();
    for (const tag of await this.#tagsWithLostFlushes(userTags)) {
      await redis.use((client) =>
        client.del(['checkpoints', 'flushes', 'flushing'].map((name) => this.buckets.key(tag, name))),
      );
    }
    const { serving } = await shards.map();
    const watermark = lowestOf(await shards.each(serving, (db) => readCheckpoints(db, this.#watermarkName)));
    await this.buckets.startAt(watermark);
  }

  checkpoints(): Promise<Offsets> {
    return this.#both.checkpoints();
  }

  markReady(targets: Offsets): Promise<boolean> {
    return this.#both.markReady(targets);
  }

  markUnready(): Promise<void> {
    return this.#both.markUnready();
  }

  isReady(): Promise<boolean> {
    return this.#both.isReady();
  }

  drop(): Promise<void> {
    return this.#both.drop();
  }

  get #watermarkName(): string {
    return `${this.table.id}_watermark`;
  }

  async #flush(users: readonly UserId[], leastBytes: number): Promise<void> {
    if (users.length === 0) return;
    const map = await this.#stores.shards.map();
    const canBeStored = (user: UserId): boolean =>
      !map.writersOf(bucketOfUser(user)).some((shard) => map.away.includes(shard));
    for (const some of inChunks(users.filter(canBeStored), projectionLimits.usersPerFlush)) {
      const tails = await this.tails.of(some, { leastBytes });
      if (tails.length === 0) continue;
      const tags = [...new Set(tails.map(({ user }) => bucketOf(user)))];
      const known = await knownFlushCounts(this.#stores.redis, this.buckets, tags);
      await this.tails.cut(tails, await this.chunks.store(await this.#flushesOf(tails), known));
    }
  }

  async #flushesOf(tails: readonly Tail[]): Promise<Flush[]> {
    const { unpack, merge, needsAllChunks } = this.#packing;
    const given = tails.map(({ user, bytes }) => ({ user, entries: unpack(bytes) }));
    const stored = await this.chunks.around(
      given.map(({ user, entries }) => questionAbout(user, needsAllChunks ? allTime : entries)),
    );
    return given.map(({ user, entries }) => ({ user, ...merge(entries, stored.get(user)!) }) as Flush);
  }

  #unpack(tail: Tail | undefined, chunks: readonly Pick<Chunk, 'data'>[]): Entry[] {
    return this.#packing.unpack(Buffer.concat([...chunks.map(({ data }) => data), ...(tail ? [tail.bytes] : [])]));
  }

  async #tagsWithLostFlushes(tags: readonly string[]): Promise<string[]> {
    const { redis, shards } = this.#stores;
    return tagsWithLostFlushes(shards, this.table.id, await knownFlushCounts(redis, this.buckets, tags));
  }
}

export const allTime = [{ atMs: 0 }, { atMs: Number.MAX_SAFE_INTEGER }];

/** Asks for the time that these span. */
export function questionAbout(user: UserId, timed: readonly { atMs: number }[]): ChunkQuestion {
  const fromMs = timed.reduce((earliest, { atMs }) => Math.min(earliest, atMs), Number.MAX_SAFE_INTEGER);
  return { user, fromMs, toMs: latestTimeOf(timed) };
}
