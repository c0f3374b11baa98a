import avro from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeAvroValue, readerType } from '../../schemas/avro-reader.ts';
import { avroSchemas, versionsOf } from '../../schemas/avro-schemas.ts';
import { avroEncoder, encodeJson, frameBytes } from '../../schemas/encoder.ts';
import { decodeJson } from '../../schemas/json.ts';
import { parseSwipe } from '../../schemas/pair-event.ts';
import { Cursor } from '../../stores/kafka/cursor.ts';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { LogRecord } from '../../stores/kafka/log-record.ts';
import { readOwnSwipe, swipeLayoutOf } from '../../streams/codec/own-swipe.ts';
import { readPlainSwipe } from '../../streams/codec/plain-swipe.ts';

const schemaId = 7;
const storedAtMs = Date.UTC(2026, 0, 1);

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

const firstSchema = JSON.parse(versionsOf('swipe')[0].text);
const [typeField, ...otherFields] = firstSchema.fields;
const [swiperField, swipeeField, idField, timeField] = otherFields;
const optionalField = { name: 'device', type: ['null', 'string'], default: null };
const schemaWith = (...fields) => JSON.stringify({ ...firstSchema, fields });
const withSymbols = (...symbols) => ({ ...typeField, type: { ...typeField.type, symbols } });

function encoderFor(schemaText: string) {
  const type = avro.Type.forSchema(JSON.parse(schemaText));
  const frame = Buffer.alloc(frameBytes);
  frame.writeUInt32BE(schemaId, 1);
  return (fields) => Buffer.concat([frame, type.toBuffer(fields)]);
}

function avroFormat(schemaText: string, write = encoderFor(schemaText)) {
  const layouts = new Map([[schemaId, swipeLayoutOf(schemaText)]]);
  const type = readerType(schemaText);
  return {
    write,
    short: (record, withPasses) => readOwnSwipe(record, layouts, withPasses),
    long: (value) => decodeAvroValue(type, value, frameBytes),
  };
}

const json = {
  write: (fields) => encodeJson(Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null))),
  short: readPlainSwipe,
  long: decodeJson,
};
const current = avroFormat(avroSchemas.swipe, avroEncoder('swipe', schemaId));
const later = avroFormat(schemaWith(withSymbols(...typeField.type.symbols, 'boost'), ...otherFields, optionalField));
const laterSwipe = fc
  .tuple(
    swipe,
    fc.constantFrom({}, {}, {}, {}, { type: 'boost' }, { device: '' }, { device: 'phone' }, { device: '\0' }),
  )
  .map(([fields, news]) => ({ ...fields, ...news }));

describe.for([
  ['Avro', current, swipe],
  ['Avro with an added symbol and an added optional field', later, laterSwipe],
  ['JSON', json, swipe],
])('the short cut for %s', ([, format, swipes]) => {
  /** Checks each of the generated records, whole or damaged, that the short cut takes. */
  function forEachTaken(check) {
    let taken = 0;
    const property = fc.property(swipes, damage, (fields, damage) => {
      let value = format.write(fields);
      if (damage) value[damage[0] % value.length] = damage[1];
      if (damage?.[1] === -1) value = value.subarray(0, damage[0] % value.length);
      const record = recordOf(value);
      const short = format.short(record, true);
      if (short === undefined) return;
      taken++;
      check({ short, record, value });
    });
    fc.assert(property, { seed: 1, numRuns: 20_000 });
    expect(taken).toBeGreaterThan(150);
  }

  test('reads a swipe as the long way does, and lets no bad one through', () => {
    forEachTaken(({ short, record, value }) => {
      expect(short).toEqual({ ...parseSwipe(format.long(value), record), partition: 3, offset: 44 });
    });
  });

  test('skips passes, and only passes, when they are not wanted', () => {
    forEachTaken(({ short, record }) => {
      expect(format.short(record, false)).toEqual(short.type === 'pass' ? null : short);
    });
  });
});

describe('in a later swipe schema, the short cut', () => {
  const like = { type: 'like', swiper_id: 'ana', swipee_id: 'ben' };
  const read = (value: Buffer) => later.short(recordOf(value), true);

  test('takes a swipe that uses nothing new', () => {
    expect(read(later.write(like))).toMatchObject({ type: 'like', actor: 'ana', target: 'ben' });
  });

  test('declines a swipe of the added type', () => {
    expect(read(later.write({ ...like, type: 'boost' }))).toBeUndefined();
  });

  test.each(['phone', '', '\0'])('declines a swipe whose added field is %j', (device) => {
    expect(read(later.write({ ...like, device }))).toBeUndefined();
  });

  test('declines a swipe that lacks the added field', () => {
    expect(read(encoderFor(schemaWith(typeField, ...otherFields))(like))).toBeUndefined();
  });

  test('declines a schema id that it has no layout for', () => {
    const value = later.write(like);
    value.writeUInt32BE(schemaId + 1, 1);
    expect(read(value)).toBeUndefined();
  });

  test('finds the type when a symbol was added before it', () => {
    const { write, short } = avroFormat(schemaWith(withSymbols('boost', ...typeField.type.symbols), ...otherFields));
    expect(short(recordOf(write(like)), true)).toMatchObject({ type: 'like' });
  });
});

test.each([
  ['a required field at its end', [typeField, ...otherFields, { name: 'device', type: 'string' }]],
  ['an added union whose null comes second', [typeField, ...otherFields, { name: 'device', type: ['string', 'null'] }]],
  ['an optional field in the middle', [typeField, swiperField, swipeeField, optionalField, idField, timeField]],
  ['the swipee before the swiper', [typeField, swipeeField, swiperField, idField, timeField]],
  ['a field left out', [typeField, swiperField, swipeeField, idField]],
  ['a field of another type', [typeField, { ...swiperField, type: 'long' }, swipeeField, idField, timeField]],
  ['a type that is no enum', [{ name: 'type', type: 'string' }, ...otherFields]],
  ['its enum under another name', [{ ...typeField, name: 'kind' }, ...otherFields]],
])('a swipe schema with %s has no short cut', (_, fields) => {
  expect(swipeLayoutOf(schemaWith(...fields))).toBeUndefined();
});
