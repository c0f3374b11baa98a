// kafkajs's decoder hides where a batch ends. Without that, a position can't pass transaction markers, aborted records
// or what compaction has emptied, and a lag never reaches 0.

import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import { decompress } from './compression.ts';
import { Cursor } from './cursor.ts';
import { errorOfCode } from './kafkajs.ts';
import { LogRecord } from './log-record.ts';

export interface FetchedPartition {
  topic: Topic;
  partition: number;
  errorCode: number;
  /** Where the committed records end. */
  stableEnd: number;
  aborted: { producerId: number; firstOffset: number }[];
  batches: Buffer;
}

/** Splits a Fetch reply of version 11. */
export function splitFetchReply(reply: Buffer, topicOf: (name: string) => Topic): FetchedPartition[] {
  const cursor = new Cursor(reply, 4);
  const errorCode = cursor.int16();
  if (errorCode !== 0) throw errorOfCode(errorCode);
  cursor.int32(); // The fetch session.
  const topics = cursor.list(() => {
    const topic = topicOf(String(cursor.take(cursor.int16())));
    return cursor.list((): FetchedPartition => {
      const partition = cursor.int32();
      const errorCode = cursor.int16();
      cursor.int64(); // The high watermark.
      const stableEnd = cursor.int64();
      cursor.int64(); // The log's start.
      const aborted = cursor.list(() => ({ producerId: cursor.int64(), firstOffset: cursor.int64() }));
      cursor.int32(); // The preferred replica.
      return { topic, partition, errorCode, stableEnd, aborted, batches: cursor.take(cursor.int32()) ?? Buffer.of() };
    });
  });
  return topics.flat();
}

/** The records gathered for one batch of work, and their size uncompressed. */
export interface FetchedRecords {
  records: LogRecord[];
  bytes: number;
}

const batchHeaderBytes = 61;
const attribute = { codec: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 };

/** Adds the committed records from `position` on, until the collected is full. Returns the position after them. */
export function collectRecords(fetched: FetchedPartition, position: number, collected: FetchedRecords): number {
  const { batches } = fetched;
  const upcomingAborts = fetched.aborted.toSorted((one, other) => other.firstOffset - one.firstOffset);
  const abortedProducers = new Set<number>();
  let next = position;
  for (let start = 0; start + batchHeaderBytes <= batches.length; ) {
    if (collected.records.length >= limits.batchRecords || collected.bytes >= limits.batchBytes) break;
    const batch = readBatchHeader(batches, start);
    if (batch.end > batches.length) break; // The broker cuts the last batch at the byte limit.
    while ((upcomingAborts.at(-1)?.firstOffset ?? Number.POSITIVE_INFINITY) <= batch.lastOffset) {
      abortedProducers.add(upcomingAborts.pop()!.producerId);
    }
    if (batch.attributes & attribute.control) {
      abortedProducers.delete(batch.producerId); // The marker ends its producer's transaction.
    } else if (!(batch.attributes & attribute.transactional && abortedProducers.has(batch.producerId))) {
      const body = decompress(
        batch.attributes & attribute.codec,
        batches.subarray(start + batchHeaderBytes, batch.end),
      );
      collected.bytes += body.length;
      readRecords(fetched, batch, body, position, collected.records);
    }
    next = Math.max(next, batch.lastOffset + 1);
    start = batch.end;
  }
  return next;
}

interface BatchHeader {
  end: number;
  firstOffset: number;
  lastOffset: number;
  attributes: number;
  firstTimestampMs: number;
  maxTimestampMs: number;
  producerId: number;
  count: number;
}

function readBatchHeader(batches: Buffer, start: number): BatchHeader {
  if (batches[start + 16] !== 2) throw new Error('a batch is in the record format of Kafka 0.10 or older');
  const cursor = new Cursor(batches, start);
  const firstOffset = cursor.int64();
  const end = cursor.int32() + cursor.at;
  cursor.at += 9; // The leader's epoch, the format and the checksum.
  return {
    end,
    firstOffset,
    attributes: cursor.int16(),
    lastOffset: firstOffset + cursor.int32(),
    firstTimestampMs: cursor.int64(),
    maxTimestampMs: cursor.int64(),
    producerId: cursor.int64(),
    count: batches.readInt32BE(start + batchHeaderBytes - 4),
  };
}

function readRecords(from: FetchedPartition, batch: BatchHeader, body: Buffer, first: number, into: LogRecord[]): void {
  const cursor = new Cursor(body);
  for (let left = batch.count; left > 0; left--) {
    const end = cursor.varint() + cursor.at;
    cursor.at += 1; // Unused attributes.
    const createdMs = batch.firstTimestampMs + cursor.varint();
    const offset = batch.firstOffset + cursor.varint();
    const timestampMs = batch.attributes & attribute.logAppendTime ? batch.maxTimestampMs : createdMs;
    if (offset >= first) into.push(new LogRecord(from.topic, from.partition, offset, timestampMs, cursor));
    cursor.at = end;
  }
}
