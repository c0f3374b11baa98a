// kafkajs's encoder makes a dozen buffers per record, and was 70% of an import's CPU time. This one makes one per request.
import { crc32c } from '@node-rs/crc32';
import type { EncodedRecords } from './encoded-records.ts';
import { Writer } from './writer.ts';

export interface ProduceOptions {
  acks: number;
  timeout: number;
  transactionalId?: string;
  producerId?: { toString(): string };
  producerEpoch?: number;
  topicData: { topic: string; partitions: PartitionData[] }[];
}

interface PartitionData {
  partition: number;
  firstSequence?: number;
  records: EncodedRecords;
}

const batchHeaderBytes = 61;
const transactional = 0x10;

/** The body of a Produce request of versions 3 to 7, uncompressed. */
export function encodeProduce(options: ProduceOptions): Buffer {
  const out = new Writer(sizeBound(options));
  out.string(options.transactionalId);
  out.int16(options.acks);
  out.int32(options.timeout);
  out.int32(options.topicData.length);
  for (const { topic, partitions } of options.topicData) {
    out.string(topic);
    out.int32(partitions.length);
    for (const data of partitions) {
      out.int32(data.partition);
      out.sized(() => writeBatch(out, data, options));
    }
  }
  return out.bytes.subarray(0, out.at);
}

function sizeBound({ transactionalId = '', topicData }: ProduceOptions): number {
  let size = 12 + Buffer.byteLength(transactionalId ?? '');
  for (const { topic, partitions } of topicData) {
    size += 6 + topic.length + partitions.length * (8 + batchHeaderBytes);
    for (const { records } of partitions) size += records.bytes.length;
  }
  return size;
}

function writeBatch(out: Writer, { records, firstSequence = 0 }: PartitionData, options: ProduceOptions): void {
  out.int64(0n); // The broker sets the offset.
  out.sized(() => {
    out.int32(0); // The leader's epoch.
    out.bytes[out.at++] = 2; // The format.
    const checkedFrom = out.at + 4;
    out.at = checkedFrom;
    out.int16(options.transactionalId ? transactional : 0);
    out.int32(records.count - 1);
    const nowMs = BigInt(Date.now());
    out.int64(nowMs);
    out.int64(nowMs);
    out.int64(BigInt(options.producerId?.toString() ?? -1));
    out.int16(options.producerEpoch ?? 0);
    out.int32(firstSequence);
    out.int32(records.count);
    out.at += records.bytes.copy(out.bytes, out.at);
    out.bytes.writeUInt32BE(crc32c(out.bytes.subarray(checkedFrom, out.at)), checkedFrom - 4);
  });
}
