import { setImmediate } from 'node:timers/promises';
import { RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import type { Offsets } from '../offsets.ts';
import type { Settings } from '../settings.ts';
import { Connection } from './connection.ts';
import { collectRecords, type FetchedRecords, splitFetchReply } from './fetch-reply.ts';
import { type Cluster, errorOfCode, type FetchTopic, rawFetch } from './kafkajs.ts';
import { type BatchShare, readLargeBatch } from './large-batch.ts';
import type { LogRecord } from './log-record.ts';
import { namespaced, partitionName, splitPartitionName, withoutNamespace } from './names.ts';
import { matchesChecksum, type RecordBatch } from './record-batch.ts';

/** The committed records between two positions. */
export interface Chunk {
  records: LogRecord[];
  from: Offsets;
  to: Offsets;
  /** Whether more is waiting in the log already. */
  behind: boolean;
}

/**
 * Reads given partitions from given offsets, as fast as it is asked and no faster. It never resets an offset: one that
 * is out of range is an error. After any error, make a new reader.
 */
export class LogReader {
  readonly #settings: Settings;
  readonly #connection: Connection<Cluster>;
  #position: Offsets;
  /** A broker fills its reply in this order, so a partition that was served goes to the back. */
  readonly #order: Set<string>;
  /** At most one fetch per broker. An idle broker's may outlast several reads. */
  readonly #fetches = new Map<number, { partitions: string[]; reply: Promise<Buffer>; done: boolean }>();
  /**
   * By partition, in the order in which they came. Only the first is being inflated, a share with each read. Their
   * partitions are not fetched meanwhile, and all others are.
   */
  readonly #largeBatches = new Map<string, { lastOffset: number; shares: AsyncGenerator<BatchShare, void> }>();
  /** By partition, a batch that failed its checksum once. */
  readonly #damaged = new Map<string, Buffer>();
  readonly #stableEnds: Offsets = {};
  #onReply: (() => void) | undefined;
  #fetchBytes: number = limits.leastFetchBytes;
  #closed = false;

  constructor(settings: Settings, position: Offsets) {
    this.#settings = settings;
    this.#position = position;
    this.#order = new Set(Object.keys(position));
    const topics = new Set([...this.#order].map((name) => namespaced(settings, splitPartitionName(name).topic)));
    this.#connection = new Connection(settings, (client) => client.cluster([...topics]));
  }

  /** Returns as soon as there is anything, or empty after a wait. Call it again only when it has returned. */
  async read(waitMs: number = limits.fetchWaitMs): Promise<Chunk> {
    if (this.#closed) throw new RequiteError('CLOSED', 'The log reader was closed.');
    return this.#connection.use(async (cluster) => {
      await cluster.refreshMetadataIfNecessary();
      const hasLargeBatch = this.#largeBatches.size > 0;
      // A fetch that waited at the broker would keep the large batch's partition out when its turn comes again.
      this.#startFetches(cluster, hasLargeBatch ? 0 : waitMs);
      if (hasLargeBatch) {
        await setImmediate(); // Lets replies in, and heartbeats out.
      } else if (![...this.#fetches.values()].some((fetch) => fetch.done)) {
        // Not Promise.race, which would hang a reaction on an idle broker's fetch with every read.
        await new Promise<void>((resolve) => {
          this.#onReply = resolve;
        });
      }
      return this.#collect();
    });
  }

  close(): void {
    this.#closed = true;
    this.#connection.close();
    for (const { shares } of this.#largeBatches.values()) void shares.return();
    this.#largeBatches.clear();
  }

  #startFetches(cluster: Cluster, waitMs: number): void {
    const asked = new Set([...this.#fetches.values()].flatMap((fetch) => fetch.partitions));
    const byLeader = new Map<number, { partitions: string[]; topics: FetchTopic[] }>();
    for (const name of this.#order) {
      const { topic: bareTopic, partition } = splitPartitionName(name);
      const topic = namespaced(this.#settings, bareTopic);
      const leader = cluster.findTopicPartitionMetadata(topic).find((one) => one.partitionId === partition)?.leader;
      if (leader === undefined || leader < 0) throw new Error(`${name} has no leader`);
      if (asked.has(name) || this.#largeBatches.has(name) || this.#fetches.has(leader)) continue;
      const request = byLeader.get(leader) ?? { partitions: [], topics: [] };
      byLeader.set(leader, request);
      request.partitions.push(name);
      if (request.topics.at(-1)?.topic !== topic) request.topics.push({ topic, partitions: [] });
      request.topics
        .at(-1)!
        .partitions.push({ partition, fetchOffset: this.#position[name]!, maxBytes: this.#fetchBytes });
    }
    for (const [leader, { partitions, topics }] of byLeader) {
      const reply = cluster
        .findBroker({ nodeId: String(leader) })
        .then((broker) => rawFetch(broker, topics, this.#fetchBytes, waitMs));
      const fetch = { partitions, reply, done: false };
      const finish = (): void => {
        fetch.done = true;
        this.#onReply?.();
      };
      reply.then(finish, finish);
      this.#fetches.set(leader, fetch);
    }
  }

  async #collect(): Promise<Chunk> {
    const from = this.#position;
    const to = { ...from };
    const collected: FetchedRecords = { records: [], bytes: 0, large: [] };
    let fetchedBytes = 0;
    for (const [leader, fetch] of this.#fetches) {
      if (!fetch.done) continue;
      this.#fetches.delete(leader);
      for (const fetched of splitFetchReply(await fetch.reply, (name) => withoutNamespace(this.#settings, name))) {
        if (fetched.errorCode !== 0) throw errorOfCode(fetched.errorCode);
        const name = partitionName(fetched.topic, fetched.partition);
        this.#stableEnds[name] = fetched.stableEnd;
        fetchedBytes += fetched.batches.length;
        to[name] = collectRecords(fetched, from[name]!, collected);
        if (to[name] !== from[name] && this.#order.delete(name)) this.#order.add(name);
      }
    }
    const fetchedRecords = collected.records.length;
    for (const batch of collected.large) this.#queueLargeBatch(batch, to);
    await this.#takeShare(collected.records, to);
    this.#position = to;
    const behind = Object.entries(this.#stableEnds).some(([name, end]) => to[name]! < end);
    if (behind && fetchedRecords > 0) {
      const wanted = Math.round((fetchedBytes / fetchedRecords) * limits.fetchRecords);
      this.#fetchBytes = Math.min(Math.max(wanted, limits.leastFetchBytes), limits.mostFetchBytes);
    }
    return { records: collected.records, from, to, behind };
  }

  #queueLargeBatch(batch: RecordBatch, position: Offsets): void {
    const name = partitionName(batch.topic, batch.partition);
    const copy = { ...batch, bytes: Buffer.from(batch.bytes) }; // Or it would keep the whole reply in memory.
    // Damage on the network is no bad record. A batch is parked only if a second fetch brings the same bytes.
    if (!matchesChecksum(copy) && !this.#damaged.get(name)?.equals(copy.bytes)) {
      this.#damaged.set(name, copy.bytes);
      return;
    }
    this.#damaged.delete(name);
    this.#largeBatches.set(name, { lastOffset: batch.lastOffset, shares: readLargeBatch(copy, position[name]!) });
  }

  /** Adds the first large batch's next records, and moves `position` past them. */
  async #takeShare(into: LogRecord[], position: Offsets): Promise<void> {
    const [name] = this.#largeBatches.keys();
    if (name === undefined) return;
    const { lastOffset, shares } = this.#largeBatches.get(name)!;
    const { value: share } = await shares.next();
    if (!share) throw new RequiteError('CLOSED', 'The log reader was closed.');
    for (const record of share.records) into.push(record);
    position[name] = share.next;
    if (share.next <= lastOffset) return;
    this.#largeBatches.delete(name);
    this.#order.delete(name);
    this.#order.add(name);
  }
}

/** Reads from `from` until every partition of `until` has been reached. Later records are left out. */
export async function* readRange(settings: Settings, from: Offsets, until: Offsets): AsyncGenerator<Chunk> {
  let position: Offsets = Object.fromEntries(Object.keys(until).map((name) => [name, from[name] ?? 0]));
  const unfinished = (): [string, number][] => Object.entries(position).filter(([name, at]) => at < until[name]!);
  for (let open = unfinished(); open.length > 0; open = unfinished()) {
    const reader = new LogReader(settings, Object.fromEntries(open));
    try {
      // A new reader takes over when a partition is finished but still growing, so that it is not read for nothing.
      for (let overshot = false; !overshot && unfinished().length > 0; ) {
        const chunk = await reader.read();
        const before = position;
        position = { ...before };
        for (const [name, at] of Object.entries(chunk.to)) position[name] = Math.min(at, until[name]!);
        overshot = Object.entries(chunk.to).some(([name, at]) => at > until[name]!);
        const records = overshot
          ? chunk.records.filter((record) => record.offset < until[partitionName(record.topic, record.partition)]!)
          : chunk.records;
        yield { records, from: before, to: position, behind: unfinished().length > 0 };
      }
    } finally {
      reader.close();
    }
  }
}

/** Reads from `from` for ever. The longer the log is idle, the rarer are its empty chunks. `signal` fails a read. */
export async function* followLog(settings: Settings, from: Offsets, signal?: AbortSignal): AsyncGenerator<Chunk> {
  const reader = new LogReader(settings, from);
  const interrupt = (): void => reader.close();
  signal?.addEventListener('abort', interrupt);
  try {
    if (signal?.aborted) interrupt();
    for (let waitMs: number = limits.storeCheckMs; ; ) {
      const chunk = await reader.read(Math.round(waitMs));
      waitMs = chunk.records.length > 0 ? limits.storeCheckMs : Math.min(waitMs * 1.5, limits.idleFetchWaitMs);
      yield chunk;
    }
  } finally {
    signal?.removeEventListener('abort', interrupt);
    reader.close();
  }
}
