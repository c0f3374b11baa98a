import { gzipSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { compressFrameSync } from 'lz4-napi';
import snappy from 'snappyjs';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { collectRecords, type FetchedRecords } from '../../stores/kafka/fetch-reply.ts';
import { readLargeBatch } from '../../stores/kafka/large-batch.ts';
import { type LogRecord, parkedHeader } from '../../stores/kafka/log-record.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';

function cut(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

function xerial(plain: Buffer): Buffer {
  const blocks = cut(plain, 32 * 1024).flatMap((part) => {
    const block = snappy.compress(part);
    const length = Buffer.alloc(4);
    length.writeUInt32BE(block.length);
    return [length, block];
  });
  return Buffer.concat([Buffer.from('82534e41505059000000000100000001', 'hex'), ...blocks]);
}

/** Node 20 can't write zstd. This frame has a window of 128 MB, and only raw and run-length blocks. */
function simpleZstd(plain: Buffer): Buffer {
  const parts = cut(plain, 4096);
  const blocks = parts.flatMap((part, n) => {
    const isRun = part.equals(Buffer.alloc(part.length, part[0]));
    const head = Buffer.alloc(3);
    head.writeUIntLE(part.length * 8 + (isRun ? 2 : 0) + (n === parts.length - 1 ? 1 : 0), 0, 3);
    return [head, isRun ? part.subarray(0, 1) : part];
  });
  return Buffer.concat([Buffer.from('28b52ffd0088', 'hex'), ...blocks]);
}

export const framings = {
  none: { codec: 0, compress: (plain: Buffer) => plain },
  gzip: { codec: 1, compress: (plain: Buffer) => gzipSync(plain) },
  'bare snappy': { codec: 2, compress: (plain: Buffer) => snappy.compress(plain) },
  'xerial snappy': { codec: 2, compress: xerial },
  lz4: { codec: 3, compress: (plain: Buffer) => compressFrameSync(plain) },
  zstd: { codec: 4, compress: simpleZstd },
};
export type Framing = keyof typeof framings;

export const valued = (value: string | Buffer): OutgoingRecord => ({ key: null, value: Buffer.from(value) });

export function batchOf(framing: Framing, records: OutgoingRecord[]): Buffer {
  const { codec, compress } = framings[framing];
  return batchAround(codec, records.length, compress(new EncodedRecords(records).bytes));
}

/** A batch at offset 0, with a right checksum whatever its body is. */
export function batchAround(codec: number, count: number, body: Buffer): Buffer {
  const batch = Buffer.concat([Buffer.alloc(61), body]);
  batch.writeInt32BE(batch.length - 12, 8);
  batch[16] = 2;
  batch.writeInt16BE(codec, 21);
  batch.writeInt32BE(count - 1, 23);
  batch.writeBigInt64BE(BigInt(Date.UTC(2026, 0, 1)), 27);
  batch.copy(batch, 35, 27, 35);
  batch.fill(0xff, 43, 57); // No producer id, epoch or sequence.
  batch.writeInt32BE(count, 57);
  return signed(batch);
}

export function signed(batch: Buffer): Buffer {
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

/** What a reader at `position` gets from one batch, read by read. */
export async function readsOf(batches: Buffer, position = 0): Promise<{ records: LogRecord[]; next: number }[]> {
  const collected: FetchedRecords = { records: [], bytes: 0, large: [] };
  const fetched = { topic: 'swipe-events' as const, partition: 0, errorCode: 0, stableEnd: 0, aborted: [], batches };
  const next = collectRecords(fetched, position, collected);
  const reads = [{ records: collected.records, next }];
  for (const batch of collected.large) {
    for await (const share of readLargeBatch(batch, next)) reads.push(share);
  }
  return reads;
}

/** As "3: its value's start" or "3: parked, the reason". */
export function told(record: LogRecord): string {
  const reason = record.header(parkedHeader);
  return `${record.offset}: ${reason ? `parked, ${reason}` : record.value?.toString('latin1', 0, 20)}`;
}

export async function toldOf(batch: Buffer, position = 0): Promise<string[]> {
  return (await readsOf(batch, position)).flatMap(({ records }) => records.map(told));
}
