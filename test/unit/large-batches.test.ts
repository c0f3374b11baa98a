import { execFileSync, spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { decompress, decompressInPieces } from '../../stores/kafka/compression.ts';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { batchLimits } from '../../stores/kafka/limits.ts';
import { Writer } from '../../stores/kafka/writer.ts';
import { limits } from '../../stores/limits.ts';
import {
  batchAround,
  batchOf,
  type Framing,
  framings,
  readsOf,
  signed,
  told,
  toldOf,
  valued,
} from '../support/record-batches.ts';

const megabyte = 1024 * 1024;
const padded = (n: number) => valued(String(n).padEnd(100_000));

describe.for(Object.keys(framings).filter((name) => name !== 'none') as Framing[])('a batch in %s', (framing) => {
  const records = Array.from({ length: 200 }, (_, n) => padded(n));

  test('that inflates to much is read whole, a bounded share at a time', async () => {
    const reads = await readsOf(batchOf(framing, records));
    const values = reads.flatMap((read) => read.records.map(({ value }) => value!));
    expect(values.map((value, n) => value.equals(records[n].value!))).toEqual(records.map(() => true));
    expect(Math.max(...reads.map((read) => read.records.length * 100_000))).toBeLessThan(limits.batchBytes);
  });

  test('of ordinary size is read in one go', async () => {
    expect(await readsOf(batchOf(framing, records.slice(0, 10)))).toMatchObject([{ next: 10 }]);
  });
});

describe('what the reference tools compress comes back the same', () => {
  // Its halves are the same, so that matches reach across many blocks.
  const half = Array.from({ length: 150_000 }, (_, n) => `{"swiper_id":"${(n * n) % 99_991}"}`).join('');
  const plain = Buffer.from(half + half);

  test.for([
    { codec: 3, command: 'lz4 -B4 -BD -BX' },
    { codec: 3, command: `lz4 -B7` },
    { codec: 4, command: 'zstd -1' },
    { codec: 4, command: 'zstd -3 --zstd=wlog=12' },
    { codec: 4, command: 'zstd -3 --long=27' },
    { codec: 4, command: `zstd -3 --long=27 --stream-size=${plain.length}` },
  ])('$command', async ({ codec, command }, { skip }) => {
    const [tool, ...args] = command.split(' ');
    if (spawnSync(tool, ['--version']).error) skip();
    const frame = execFileSync(tool, ['-cq', ...args], { input: plain, maxBuffer: plain.length });
    const pieces: Buffer[] = [];
    for await (const piece of decompressInPieces(codec, Buffer.concat([frame, frame]))) pieces.push(piece);
    expect(Buffer.concat(pieces).equals(Buffer.concat([plain, plain]))).toBe(true);
    expect(decompress(codec, frame)?.equals(plain)).toBe(true);
  });
});

test('a batch of very many small records is read a bounded number at a time', async () => {
  const reads = await readsOf(batchOf('gzip', new Array(100_000).fill(valued(''))));
  const counts = reads.map(({ records }) => records.length);
  expect(Math.max(...counts)).toBeLessThan(limits.batchRecords);
  expect(counts.reduce((sum, count) => sum + count)).toBe(100_000);
});

test('a record over the limit is parked with the compressed bytes, and those around it count', async () => {
  const batch = batchOf('gzip', [valued('a'), valued(Buffer.alloc(batchLimits.recordBytes)), valued('b')]);
  const records = (await readsOf(batch)).flatMap((read) => read.records);
  expect(records.map(told)).toEqual(['0: a', '1: parked, the record is over 33554432 bytes long', '2: b']);
  expect(records[1].value!.equals(batch.subarray(61))).toBe(true);
});

const manyHeaders = { ...valued('x'), headers: { h: new Array(batchLimits.recordHeaders + 1).fill('') } };

test('a record with too many headers is parked', async () => {
  expect(await toldOf(batchOf('gzip', [manyHeaders, valued('b')]))).toEqual([
    '0: parked, the record has over 10000 headers',
    '1: b',
  ]);
});

test("a batch's bytes are parked only so many times", async () => {
  const lines = await toldOf(batchOf('gzip', new Array(40).fill(manyHeaders)));
  expect(lines.slice(batchLimits.parkedRecords)).toEqual([expect.stringContaining('offsets 32 to 39 were not read')]);
});

test('a batch is cut where it passes the limit, at the same offset wherever the reader starts', async () => {
  const length = new Writer(16);
  length.varint(batchLimits.inflatedBytes - megabyte);
  const first = new EncodedRecords(Array.from({ length: 100 }, (_, n) => padded(n))).bytes;
  const batch = batchAround(1, 102, gzipSync(Buffer.concat([first, length.bytes.subarray(0, length.at)])));
  const parked = '100: parked, the record batch inflates to over 1073741824 bytes; offsets 100 to 101 were not read';
  expect((await toldOf(batch)).slice(100)).toEqual([parked]);
  expect(await toldOf(batch, 100)).toEqual([parked]);
});

describe('a corrupt batch is parked', () => {
  const plain = new EncodedRecords([valued('a'), valued('b')]).bytes;
  const withByte = (batch: Buffer, at: number, byte: number) => batch.fill(byte, at, at + 1);

  test.for([
    { fault: 'an unknown codec', batch: batchAround(7, 2, plain) },
    { fault: 'no gzip', batch: batchAround(1, 2, plain) },
    { fault: 'a snappy length of 4 GB', batch: batchAround(2, 2, Buffer.from('ffffffff0f', 'hex')) },
    { fault: 'an lz4 frame cut short', batch: batchAround(3, 2, framings.lz4.compress(plain).subarray(0, 12)) },
    { fault: 'a zstd size of 2 GB', batch: batchAround(4, 2, Buffer.from('28b52ffda00000007f010000', 'hex')) },
    { fault: 'a wrong checksum', batch: withByte(batchOf('zstd', [valued('a'), valued('b')]), 76, 0x63) },
    { fault: 'a negative count', batch: signed(withByte(batchAround(0, 2, plain), 57, 0xff)) },
  ])('with $fault', async ({ batch }) => {
    expect(await toldOf(batch)).toEqual([expect.stringMatching(/^0: parked, the record batch is corrupt.*0 to 1/)]);
  });

  test.for(Object.keys(framings) as Framing[])('with a wrong checksum, in %s', async (framing) => {
    const batch = batchOf(framing, [valued('a'), valued('b')]);
    batch[34] ^= 1; // Of its time, so that it still parses.
    expect(await toldOf(batch)).toEqual([expect.stringContaining('its checksum does not match')]);
  });

  test('when a wrong bit makes it look like a transaction marker', async () => {
    const batch = withByte(batchOf('none', [valued('a')]), 22, 0x20);
    expect(await toldOf(batch)).toEqual([expect.stringContaining('its checksum does not match')]);
  });

  test('from its first bad record on', async () => {
    const lines = await toldOf(batchAround(0, 2 ** 31 - 1, plain));
    expect(lines).toEqual(['0: a', '1: b', expect.stringContaining('2: parked, the record batch is corrupt')]);
  });
});
