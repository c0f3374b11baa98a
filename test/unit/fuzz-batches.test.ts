import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { splitFetchReply } from '../../stores/kafka/fetch-reply.ts';
import { readLargeBatch } from '../../stores/kafka/large-batch.ts';
import { batchAt } from '../../stores/kafka/record-batch.ts';
import { edited, editsWith, fuzzing, fuzzTimeoutMs } from '../support/fuzz.ts';
import { batchAround, batchOf, type Framing, framings, readsOf, signed, told } from '../support/record-batches.ts';

vi.setConfig({ testTimeout: fuzzTimeoutMs });

const field = fc.option(fc.tuple(fc.string(), fc.nat(40)).map(([text, times]) => Buffer.from(text.repeat(times))));
const headers = fc.option(fc.dictionary(fc.string(), fc.string(), { maxKeys: 2 }), { nil: undefined });
const records = fc.array(fc.record({ key: field, value: field, headers }), { minLength: 1, maxLength: 6 });
const framing = fc.constantFrom(...(Object.keys(framings) as Framing[]));

/** The reader passes the batch, gives each offset once at most, and holds little, whatever the batch declares. */
async function expectSoundRead(batch: Buffer): Promise<string[]> {
  const reads = await readsOf(batch);
  const read = reads.flatMap((one) => one.records);
  let least = 0;
  for (const record of read) {
    expect(record.offset).toBeGreaterThanOrEqual(least);
    expect(record.bytes.length).toBeLessThan(1024 * 1024);
    expect(record.headers.length + (record.key?.length ?? 0)).toBeLessThan(record.bytes.length);
    least = record.offset + 1;
  }
  expect(reads.at(-1)!.next).toBeGreaterThanOrEqual(Math.max(1, least));
  return read.map(told);
}

async function toldInPieces(batch: Buffer, from: number): Promise<string[]> {
  const lines: string[] = [];
  for await (const share of readLargeBatch(batchAt('swipe-events', 0, batch, 0)!, from)) {
    lines.push(...share.records.map(told));
  }
  return lines;
}

test('damaged records read the same in one go as in pieces, and from any position', async () => {
  const property = fc.asyncProperty(framing, records, editsWith(), fc.nat(2), async (name, given, edits, from) => {
    const { codec, compress } = framings[name];
    const batch = batchAround(codec, given.length, compress(edited(new EncodedRecords(given).bytes, edits)));
    const lines = await expectSoundRead(batch);
    if (edits.length === 0) expect(lines).toHaveLength(given.length);
    expect(await toldInPieces(batch, from)).toEqual(lines.filter((line) => Number.parseInt(line, 10) >= from));
  });
  await fc.assert(property, fuzzing(1_000));
});

test('damaged compressed data is read or parked', async () => {
  const property = fc.asyncProperty(framing, records, editsWith(), async (name, given, edits) => {
    const body = edited(batchOf(name, given).subarray(61), edits);
    expect(await expectSoundRead(batchAround(framings[name].codec, given.length, body))).not.toEqual([]);
  });
  await fc.assert(property, fuzzing(1_000));
});

test("a batch with damaged attributes, offsets, times or count doesn't stop the reader", async () => {
  const changes = fc.array(fc.record({ at: fc.integer({ min: 21, max: 60 }), byte: fc.nat(255) }), { maxLength: 4 });
  const property = fc.asyncProperty(framing, records, changes, async (name, given, changes) => {
    const batch = batchOf(name, given);
    for (const { at, byte } of changes) batch[at] = byte;
    await expectSoundRead(signed(batch));
  });
  await fc.assert(property, fuzzing(1_000));
});

test('a damaged fetch reply is split or refused, and gives no more than it holds', () => {
  const partition = `00000000 0000 ${'00'.repeat(24)} 00000001 ${'00'.repeat(16)} ffffffff 00000002 abcd`;
  const reply = Buffer.from(`${'00'.repeat(10)} 00000001 0001 74 00000001 ${partition}`.replaceAll(' ', ''), 'hex');
  expect(splitFetchReply(reply, () => 'swipe-events')).toHaveLength(1);
  const property = fc.property(editsWith(), (edits) => {
    const damaged = edited(reply, edits);
    let count = 0;
    try {
      count = splitFetchReply(damaged, () => 'swipe-events').length;
    } catch (error) {
      expect(error).not.toBeInstanceOf(TypeError);
    }
    expect(count).toBeLessThanOrEqual(damaged.length);
  });
  fc.assert(property, fuzzing(3_000));
});
