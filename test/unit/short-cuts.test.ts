import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeAvro, readerType } from '../../schemas/avro-reader.ts';
import { avroSchemas } from '../../schemas/avro-schemas.ts';
import { avroEncoder, encodeJson } from '../../schemas/encoder.ts';
import { decodeJson } from '../../schemas/json.ts';
import { parseSwipe } from '../../schemas/pair-event.ts';
import { Cursor } from '../../stores/kafka/cursor.ts';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { LogRecord } from '../../stores/kafka/log-record.ts';
import { readOwnSwipe } from '../../streams/codec/own-swipe.ts';
import { readPlainSwipe } from '../../streams/codec/plain-swipe.ts';

const schemaId = 7;
const storedAtMs = Date.UTC(2026, 0, 1);
const encode = avroEncoder('swipe', schemaId);
const type = readerType(avroSchemas.swipe);

function recordOf(value: Buffer) {
  const cursor = new Cursor(new EncodedRecords([{ key: null, value }]).bytes);
  for (let field = 0; field < 4; field++) cursor.varint(); // The size, attributes, time and offset.
  return new LogRecord('swipe-events', 3, 44, storedAtMs, cursor);
}

const id = fc.oneof(
  fc.constantFrom('a', 'ab', 'b', '', 'x'.repeat(63), 'x'.repeat(64), 'x'.repeat(65)),
  fc.string(),
  fc.string({ unit: 'binary' }),
);
const swipe = fc.record({
  type: fc.constantFrom('like', 'super_like', 'pass', 'rewind', 'unknown'),
  swiper_id: id,
  swipee_id: id,
  event_id: fc.option(id, { freq: 2 }),
  occurred_at: fc.option(
    fc.oneof(
      fc.integer({ min: -5, max: 5 }),
      fc.integer({ min: 299_998, max: 300_002 }).map((ms) => storedAtMs + ms),
    ),
    { freq: 2 },
  ),
});
const damage = fc.option(fc.tuple(fc.nat(), fc.integer({ min: -1, max: 255 })), { freq: 2 });

const formats = {
  Avro: {
    write: encode,
    short: (record, withPasses) => readOwnSwipe(record, schemaId, withPasses),
    long: (value) => decodeAvro(type, value, 5),
  },
  JSON: {
    write: (fields) => encodeJson(Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null))),
    short: readPlainSwipe,
    long: decodeJson,
  },
};

test.for(Object.entries(formats))(
  'the short cut for %s reads a swipe as the long way does, and lets no bad one through',
  ([, format]) => {
    let taken = 0;
    const property = fc.property(swipe, damage, (fields, damage) => {
      let value = format.write(fields);
      if (damage) value[damage[0] % value.length] = damage[1];
      if (damage?.[1] === -1) value = value.subarray(0, damage[0] % value.length);
      const record = recordOf(value);
      const short = format.short(record, true);
      if (short === undefined) return;
      taken++;
      expect(short).toEqual({ ...parseSwipe(format.long(value), record), partition: 3, offset: 44 });
      expect(format.short(record, false)).toEqual(short.type === 'pass' ? null : short);
    });
    fc.assert(property, { seed: 1, numRuns: 10_000 });
    expect(taken).toBeGreaterThan(150);
  },
);
