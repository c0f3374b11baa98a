// kafkajs's decoder hides where a batch ends. Without that, a position can't pass transaction markers, aborted records
// or what compaction has emptied, and a lag never reaches 0.

import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import { Cursor } from './cursor.ts';
import { errorOfCode } from './kafkajs.ts';
import type { LogRecord } from './log-record.ts';
import { attribute, batchAt, matchesChecksum, type RecordBatch, readWholeBatch } from './record-batch.ts';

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
  /** The batches at which their partitions stopped, since they are too large to read in one go, or faulty. */
  large: RecordBatch[];
}

/** Adds the committed records from `position` on, until the collected is full. Returns the position after them. */
export function collectRecords(fetched: FetchedPartition, position: number, collected: FetchedRecords): number {
  let next = position;
  for (const { batch, isCommittedData } of batchesOf(fetched)) {
    if (collected.records.length >= limits.batchRecords || collected.bytes >= limits.batchBytes) break;
    if (batch.lastOffset < next) continue;
    // Of markers and aborted batches too: one wrong bit in the header makes data look like either.
    let bytes: number | undefined;
    if (matchesChecksum(batch)) bytes = isCommittedData ? readWholeBatch(batch, next, collected.records) : 0;
    if (bytes === undefined) {
      collected.large.push(batch);
      break;
    }
    collected.bytes += bytes;
    next = batch.lastOffset + 1;
  }
  return next;
}

function* batchesOf(fetched: FetchedPartition): Generator<{ batch: RecordBatch; isCommittedData: boolean }> {
  const { topic, partition, batches } = fetched;
  const upcomingAborts = fetched.aborted.toSorted((one, other) => other.firstOffset - one.firstOffset);
  const abortedProducers = new Set<number>();
  for (let start = 0; ; ) {
    const batch = batchAt(topic, partition, batches, start);
    if (!batch) return;
    while ((upcomingAborts.at(-1)?.firstOffset ?? Number.POSITIVE_INFINITY) <= batch.lastOffset) {
      abortedProducers.add(upcomingAborts.pop()!.producerId);
    }
    const isMarker = (batch.attributes & attribute.control) !== 0;
    if (isMarker) abortedProducers.delete(batch.producerId); // It ends its producer's transaction.
    const isAborted = (batch.attributes & attribute.transactional) !== 0 && abortedProducers.has(batch.producerId);
    yield { batch, isCommittedData: !isMarker && !isAborted };
    start += batch.bytes.length;
  }
}
