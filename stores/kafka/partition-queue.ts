import { limits } from '../limits.ts';
import { EncodedRecords } from './encoded-records.ts';
import type { OutgoingRecord } from './outgoing-record.ts';

/** Where Kafka stored a record. */
export interface Delivery {
  partition: number;
  offset: number;
  timestampMs: number;
}

export interface Queued {
  readonly records: { count: number };
  /** Gives the place of the batch's first record. */
  readonly stored: Promise<Delivery>;
}

class Batch implements Queued {
  readonly records = new EncodedRecords();
  bytes = 0;
  /** A batch that has been sent once takes no more records. */
  sealed = false;
  resolve!: (first: Delivery) => void;
  reject!: (error: Error) => void;
  readonly stored = new Promise<Delivery>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

/** The records that wait for one partition, in batches. The first batch stays until the broker has confirmed it. */
export class PartitionQueue {
  readonly topic: string;
  readonly partition: number;
  #batches: Batch[] = [];
  #inFlight: Batch | undefined;
  #progressAtMs = 0;

  constructor(topic: string, partition: number) {
    this.topic = topic;
    this.partition = partition;
  }

  get ready(): boolean {
    return this.#batches.length > 0 && !this.#inFlight;
  }

  get stalledMs(): number {
    return this.#batches.length > 0 ? performance.now() - this.#progressAtMs : 0;
  }

  /** Returns the batch that the record is now the last of. */
  add(record: OutgoingRecord, bytes: number): Queued {
    let batch = this.#batches.at(-1);
    if (!batch) this.#progressAtMs = performance.now();
    if (!batch || batch.sealed || batch.bytes >= limits.sendBatchBytes) {
      batch = new Batch();
      this.#batches.push(batch);
    }
    batch.bytes += bytes;
    batch.records.add(record);
    return batch;
  }

  take(): EncodedRecords {
    this.#inFlight = this.#batches[0]!;
    this.#inFlight.sealed = true;
    return this.#inFlight.records;
  }

  /** Returns the bytes that no longer wait. */
  confirm(offset: number, appendTimeMs: number): number {
    if (this.#inFlight !== this.#batches[0]) return 0; // It was given up on meanwhile.
    const batch = this.#batches.shift()!;
    this.#progressAtMs = performance.now();
    batch.resolve({ partition: this.partition, offset, timestampMs: appendTimeMs < 0 ? Date.now() : appendTimeMs });
    return batch.bytes;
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
