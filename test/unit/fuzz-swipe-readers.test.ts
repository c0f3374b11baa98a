import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { readerType } from '../../schemas/avro-reader.ts';
import { avroSchemas } from '../../schemas/avro-schemas.ts';
import { avroEncoder } from '../../schemas/encoder.ts';
import { badEvent } from '../../schemas/fields.ts';
import { Cursor } from '../../stores/kafka/cursor.ts';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { LogRecord } from '../../stores/kafka/log-record.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { swipeLayoutOf } from '../../streams/codec/own-swipe.ts';
import { edited, editsWith, fuzzing, fuzzTimeoutMs } from '../support/fuzz.ts';

vi.setConfig({ testTimeout: fuzzTimeoutMs });

const schemaId = 7;
const storedAtMs = Date.UTC(2026, 0, 1);
const swipeType = readerType(avroSchemas.swipe);
const schemas = {
  swipeLayouts: new Map([[schemaId, swipeLayoutOf(avroSchemas.swipe)!]]),
  known: (ref) => (ref === schemaId ? swipeType : undefined),
  fetch: () => Promise.reject(badEvent('unknown schema id')),
  verify: async () => {},
};

async function decoded(value: Buffer, headers?: Record<string, string>) {
  const cursor = new Cursor(new EncodedRecords([{ key: null, value, headers }]).bytes);
  for (let field = 0; field < 4; field++) cursor.varint(); // The size, attributes, time and offset.
  const { swipes, bad } = await decodeRecords([new LogRecord('swipe-events', 3, 44, storedAtMs, cursor)], schemas);
  return { swipes, reasons: bad.map(({ reason }) => reason) };
}

const id = fc.oneof(
  fc.constantFrom('a', 'b', '9', '10', '007', '-1', 'null', 'x'.repeat(63), 'x'.repeat(64), 'x'.repeat(65)),
  fc.stringMatching(/^[!-~]{1,12}$/),
  fc.uuid(),
);
const time = fc.oneof(
  fc.integer({ min: -2, max: 2 }),
  fc.integer({ min: 0, max: storedAtMs }),
  fc.integer({ min: 299_999, max: 300_001 }).map((ms) => storedAtMs + ms),
);
const swipe = fc.record({
  type: fc.constantFrom('like', 'super_like', 'pass', 'rewind'),
  swiper_id: id,
  swipee_id: id,
  event_id: fc.option(id, { freq: 2, nil: undefined }),
  occurred_at: fc.option(time, { freq: 2, nil: undefined }),
});

test.for([
  { format: 'Avro', write: avroEncoder('swipe', schemaId) },
  { format: 'JSON', write: (fields) => Buffer.from(JSON.stringify(fields)) },
])('a swipe in $format, whole or damaged, reads the same by the fast path as the long way', async ({ write }) => {
  const edits = editsWith('"', '\\', '\\u0041', ' ', '\n', '}', 'é', ',"type":"pass"');
  const property = fc.asyncProperty(swipe, edits, async (fields, edits) => {
    const value = edited(write(fields), edits);
    // The fast paths leave any record with a header alone.
    expect(await decoded(value)).toEqual(await decoded(value, { unrelated: '' }));
  });
  await fc.assert(property, fuzzing(4_000));
});
