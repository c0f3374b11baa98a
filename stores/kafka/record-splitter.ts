import { Cursor } from './cursor.ts';
import { batchLimits } from './limits.ts';
import { type LogRecord, parkedRecord } from './log-record.ts';
import { batchHeaderBytes, checkRecordBody, type RecordBatch, readRecordHead, wrongLength } from './record-batch.ts';
import { corruptBatch, UnreadableBatch } from './unreadable-batch.ts';

const longestVarint = 10;
/** A record's attributes, time and offset. */
const longestHead = 1 + 2 * longestVarint;

/** Cuts a batch's inflated bytes into records, whatever pieces they come in. It holds one unfinished record at most. */
export class RecordSplitter {
  /** The finished records, for the caller to take out. */
  readonly records: LogRecord[] = [];
  /** The offset after the last finished record. */
  next: number;
  readonly #batch: RecordBatch;
  #recordsLeft: number;
  #finishedBytes = 0;
  #parked = 0;
  #held: Buffer[] = [];
  #heldBytes = 0;
  /** Until this much is held, the unfinished record is not looked at again. */
  #neededBytes = 0;
  /** What is still to come of a parked record. */
  #skipBytes = 0;

  constructor(batch: RecordBatch) {
    this.#batch = batch;
    this.#recordsLeft = batch.count;
    this.next = batch.firstOffset;
  }

  push(piece: Buffer): void {
    const skipped = Math.min(this.#skipBytes, piece.length);
    this.#skipBytes -= skipped;
    if (skipped === piece.length) return;
    this.#held.push(piece.subarray(skipped));
    this.#heldBytes += piece.length - skipped;
    if (this.#heldBytes < this.#neededBytes) return;

    const bytes = Buffer.concat(this.#held);
    let start = 0;
    this.#neededBytes = 0;
    while (start < bytes.length && this.#neededBytes === 0) start = this.#split(bytes, start);
    this.#skipBytes = Math.max(0, start - bytes.length);
    this.#held = [bytes.subarray(start)];
    this.#heldBytes = this.#held[0]!.length;
  }

  /** Throws if the bytes ended before the records did. */
  end(): void {
    if (this.#recordsLeft !== 0 || this.#heldBytes > 0) throw corruptBatch('it ends before its last record');
  }

  /** One parked record stands for all that were not finished. */
  parkRest(reason: string): void {
    const { lastOffset, maxTimestampMs } = this.#batch;
    if (this.next > lastOffset) return;
    this.#park(this.next, maxTimestampMs, `${reason}; offsets ${this.next} to ${lastOffset} were not read`);
  }

  /** Finishes the record at `start` and returns its end, or notes how much it needs and returns `start`. */
  #split(bytes: Buffer, start: number): number {
    if (this.#recordsLeft <= 0) throw corruptBatch('it holds more than its records');
    const cursor = new Cursor(bytes, start);
    const length = cursor.varint();
    if (cursor.at - start > longestVarint) throw wrongLength();
    if (cursor.at > bytes.length) return this.#await(start, cursor.at);
    if (length <= 0) throw wrongLength();
    const end = cursor.at + length;
    if (this.#finishedBytes + end - start > batchLimits.inflatedBytes) {
      throw new UnreadableBatch(`the record batch inflates to over ${batchLimits.inflatedBytes} bytes`);
    }
    const isTooLong = length > batchLimits.recordBytes;
    const neededEnd = isTooLong ? cursor.at + longestHead : end;
    if (neededEnd > bytes.length) return this.#await(start, neededEnd);

    const record = readRecordHead(this.#batch, cursor, this.next);
    const excess = isTooLong
      ? `the record is over ${batchLimits.recordBytes} bytes long`
      : checkRecordBody(record, end);
    if (excess && this.#parked === batchLimits.parkedRecords) throw new UnreadableBatch(excess);
    if (excess) this.#park(record.offset, record.timestampMs, excess);
    else this.records.push(record);
    this.next = record.offset + 1;
    this.#recordsLeft--;
    this.#finishedBytes += end - start;
    return end;
  }

  #await(start: number, end: number): number {
    this.#neededBytes = end - start;
    return start;
  }

  #park(offset: number, timestampMs: number, reason: string): void {
    const { topic, partition, bytes } = this.#batch;
    this.#parked++;
    this.records.push(
      parkedRecord({ topic, partition, offset, timestampMs }, bytes.subarray(batchHeaderBytes), reason),
    );
  }
}
