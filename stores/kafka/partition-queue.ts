import { limits } from '../limits.ts';
import { backoffMs } from '../timing.ts';
import { EncodedRecords } from './encoded-records.ts';
import type { OutgoingRecord } from './outgoing-record.ts';
import type { SizeLimit } from './size-limits.ts';

/** Where Kafka stored a record. */
export interface Delivery {
  partition: number;
  offset: number;
  timestampMs: number;
}

export interface Queued {
  readonly records: { count: number };
  readonly stored: Promise<void>;
  /** Once it is stored. */
  deliveryOf(index: number): Delivery;
}

class Batch implements Queued {
  readonly records = new EncodedRecords();
  /** It is stored in one part, unless the topic takes only smaller batches. */
  readonly parts: { first: number; delivery: Delivery }[] = [];
  confirmed = 0;
  bytes = 0;
  /** A batch that has been sent once takes no more records. */
  sealed = false;
  resolve!: () => void;
  reject!: (error: Error) => void;
  readonly stored = new Promise<void>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  deliveryOf(index: number): Delivery {
    const { first, delivery } = this.parts.findLast((part) => part.first <= index)!;
    return {
      partition: delivery.partition,
      offset: delivery.offset + index - first,
      timestampMs: delivery.timestampMs,
    };
  }
}

/** The records that wait for one partition, in batches. The first batch stays until the broker has confirmed it. */
export class PartitionQueue {
  readonly topic: string;
  readonly partition: number;
  /** Why its last try failed. */
  lastError: unknown;
  readonly #limit: SizeLimit;
  #batches: Batch[] = [];
  #inFlight: { batch: Batch; records: EncodedRecords } | undefined;
  #progressAtMs = 0;
  #failures = 0;
  #retryAtMs = 0;

  constructor(topic: string, partition: number, limit: SizeLimit) {
    this.topic = topic;
    this.partition = partition;
    this.#limit = limit;
  }

  /** Until it has something to send. Infinite if it is empty, or waits for a reply. */
  get waitMs(): number {
    if (this.#batches.length === 0 || this.#inFlight) return Number.POSITIVE_INFINITY;
    return this.#failures === 0 ? 0 : Math.max(0, this.#retryAtMs - performance.now());
  }

  get stalledMs(): number {
    return this.#batches.length > 0 ? performance.now() - this.#progressAtMs : 0;
  }

  /** Returns the batch that the record is now the last of. */
  add(record: OutgoingRecord, bytes: number): Queued {
    let batch = this.#batches.at(-1);
    if (!batch) this.#progressAtMs = performance.now();
    const goesAlone = bytes > limits.ownBatchBytes;
    if (!batch || batch.sealed || goesAlone || batch.bytes >= this.#limit.batchBytes) {
      batch = new Batch();
      batch.sealed = goesAlone;
      this.#batches.push(batch);
    }
    batch.bytes += bytes;
    batch.records.add(record);
    return batch;
  }

  take(): EncodedRecords {
    const batch = this.#batches[0]!;
    const { batchBytes } = this.#limit;
    const goesWhole = batch.confirmed === 0 && (batchBytes === limits.sendBatchBytes || batch.bytes <= batchBytes);
    batch.sealed = true;
    this.#inFlight = { batch, records: goesWhole ? batch.records : batch.records.slice(batch.confirmed, batchBytes) };
    return this.#inFlight.records;
  }

  /** Returns the bytes that no longer wait. */
  confirm(offset: number, appendTimeMs: number): number {
    const { batch, records } = this.#inFlight!;
    this.#failures = 0;
    this.lastError = undefined;
    if (batch !== this.#batches[0]) return 0; // It was given up on meanwhile.
    this.#progressAtMs = performance.now();
    const delivery = { partition: this.partition, offset, timestampMs: appendTimeMs < 0 ? Date.now() : appendTimeMs };
    batch.parts.push({ first: batch.confirmed, delivery });
    batch.confirmed += records.count;
    if (batch.confirmed < batch.records.count) return 0;
    this.#batches.shift();
    batch.resolve();
    return batch.bytes;
  }

  /** Several records are tried again in smaller parts, and one alone fails. Returns the bytes that no longer wait. */
  noteTooLarge(error: Error): number {
    const { batch, records } = this.#inFlight!;
    this.#limit.noteRefusal(records.count, records.bytes.length);
    if (records.count > 1 || batch !== this.#batches[0]) return 0;
    this.#batches.shift();
    batch.reject(error);
    return batch.bytes;
  }

  retryLater(error: unknown, longestMs: number): void {
    this.lastError = error;
    this.#retryAtMs = performance.now() + Math.min(backoffMs(++this.#failures), longestMs);
  }

  release(): void {
    this.#inFlight = undefined;
  }

  /** Returns the bytes that no longer wait. */
  failAll(error: Error): number {
    const batches = this.#batches.splice(0);
    for (const batch of batches) batch.reject(error);
    return batches.reduce((sum, batch) => sum + batch.bytes, 0);
  }

  async drained(): Promise<void> {
    await this.#batches.at(-1)?.stored;
  }
}
