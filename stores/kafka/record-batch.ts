import { crc32c } from '@node-rs/crc32';
import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import { decompress } from './compression.ts';
import { Cursor } from './cursor.ts';
import { batchLimits } from './limits.ts';
import { LogRecord } from './log-record.ts';
import { corruptBatch, UnreadableBatch } from './unreadable-batch.ts';

export const batchHeaderBytes = 61;
export const attribute = { codec: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 };
const place = { format: 16, checksum: 17, attributes: 21, count: 57 };

export interface RecordBatch {
  topic: Topic;
  partition: number;
  /** As the broker stores it, with its header. */
  bytes: Buffer;
  firstOffset: number;
  lastOffset: number;
  attributes: number;
  firstTimestampMs: number;
  maxTimestampMs: number;
  producerId: number;
  count: number;
}

/** Undefined if the batch is not all there: the broker cuts the last one at the byte limit. */
export function batchAt(topic: Topic, partition: number, batches: Buffer, start: number): RecordBatch | undefined {
  if (start + batchHeaderBytes > batches.length) return undefined;
  if (batches[start + place.format] !== 2) throw new Error('a batch is in the record format of Kafka 0.10 or older');
  const cursor = new Cursor(batches, start);
  const firstOffset = cursor.int64();
  const end = cursor.int32() + cursor.at;
  // Nothing tells where the next batch starts, so this one can't be parked.
  if (end < start + batchHeaderBytes) throw new Error('a batch is shorter than its own header');
  if (end > batches.length) return undefined;
  cursor.at = start + place.attributes;
  return {
    topic,
    partition,
    bytes: batches.subarray(start, end),
    firstOffset,
    attributes: cursor.int16(),
    lastOffset: firstOffset + Math.max(0, cursor.int32()),
    firstTimestampMs: cursor.int64(),
    maxTimestampMs: cursor.int64(),
    producerId: cursor.int64(),
    count: batches.readInt32BE(start + place.count),
  };
}

/** Ask before inflating: fzstd can spin on a damaged block. The broker inflated the batch, so an unchanged one is safe. */
export function matchesChecksum({ bytes }: RecordBatch): boolean {
  return crc32c(bytes.subarray(place.attributes)) === bytes.readUInt32BE(place.checksum);
}

/**
 * Adds an ordinary batch's records from offset `from` on, and returns its size inflated. For a batch that is large or
 * has any fault, it adds nothing and returns undefined.
 */
export function readWholeBatch(batch: RecordBatch, from: number, into: LogRecord[]): number | undefined {
  const codec = batch.attributes & attribute.codec;
  if (batch.count > limits.batchRecords) return undefined;
  const body = decompress(codec, batch.bytes.subarray(batchHeaderBytes));
  if (!body || body.length > batchLimits.recordBytes) return undefined;
  const before = into.length;
  try {
    readRecords(batch, body, from, into);
    return body.length;
  } catch (error) {
    if (!(error instanceof UnreadableBatch)) throw error;
    into.length = before;
    return undefined;
  }
}

function readRecords(batch: RecordBatch, body: Buffer, from: number, into: LogRecord[]): void {
  const cursor = new Cursor(body);
  let least = batch.firstOffset;
  for (let left = batch.count; left > 0; left--) {
    const end = cursor.varint() + cursor.at;
    const record = readRecordHead(batch, cursor, least);
    const excess = checkRecordBody(record, end);
    if (excess) throw new UnreadableBatch(excess);
    if (record.offset >= from) into.push(record);
    least = record.offset + 1;
    cursor.at = end;
  }
  if (cursor.at !== body.length) throw corruptBatch('it holds more than its records');
}

/** The cursor stands after the record's length. `least` is the lowest offset that it may have. */
export function readRecordHead(batch: RecordBatch, cursor: Cursor, least: number): LogRecord {
  cursor.at += 1; // Unused attributes.
  const createdMs = batch.firstTimestampMs + cursor.varint();
  const offset = batch.firstOffset + cursor.varint();
  if (!(offset >= least && offset <= batch.lastOffset)) throw corruptBatch("a record's offset is out of order");
  if (!Number.isFinite(createdMs)) throw corruptBatch("a record's time is no number");
  const timestampMs = batch.attributes & attribute.logAppendTime ? batch.maxTimestampMs : createdMs;
  return new LogRecord(batch.topic, batch.partition, offset, timestampMs, cursor);
}

/** Throws unless the record's parts end at `end`. Returns the reason to park it, if there is one. */
export function checkRecordBody({ bytes, valueEnd }: LogRecord, end: number): string | undefined {
  // An overlong varint reads as NaN, which fails each of these comparisons.
  if (!(valueEnd < end && end <= bytes.length)) throw wrongLength();
  if (bytes[valueEnd] === 0 && valueEnd + 1 === end) return undefined;
  const cursor = new Cursor(bytes, valueEnd);
  const count = cursor.varint();
  if (count > batchLimits.recordHeaders) return `the record has over ${batchLimits.recordHeaders} headers`;
  for (let part = 0; part < 2 * count && cursor.at <= end; part++) {
    const length = cursor.varint();
    cursor.at += Math.max(0, length);
  }
  if (!(count >= 0 && cursor.at === end)) throw wrongLength();
  return undefined;
}

export function wrongLength(): UnreadableBatch {
  return corruptBatch('a record is not as long as it declares');
}
