// Records are read with their writer's own schema, and then checked as JSON is. So any schema whose fields make a
// valid event will do, older or newer, whatever its record is called.

import avro from 'avsc';
import { dateOfDays, decimalText } from './envelopes.ts';
import { badEvent, type Fields } from './fields.ts';

export type AvroType = avro.Type;

/** avsc's cursor over a buffer. */
interface Tap {
  buf: Buffer;
  readLong(): number;
  readString(): string;
  readBytes(): Buffer | undefined;
  readFixed(size: number): Buffer | undefined;
}
type Readable = { _read(tap: Tap): unknown };
type TypeClass<T> = new (schema: unknown, options: unknown) => T & avro.Type;

/** avsc believes a collection's stated size, so a few bytes of garbage could make it loop for hours. */
function readBlocks(tap: Tap, readItem: () => void): void {
  let total = 0;
  for (let count = tap.readLong(); count; count = tap.readLong()) {
    if (count < 0) tap.readLong(); // The block's size in bytes.
    total += Math.abs(count);
    if (total > tap.buf.length) throw new Error('a collection claims more items than the record has bytes');
    for (let left = Math.abs(count); left > 0; left--) readItem();
  }
}

class BoundedArray extends (avro.types.ArrayType as unknown as TypeClass<{ itemsType: Readable }>) {
  _read(tap: Tap): unknown[] {
    const items: unknown[] = [];
    readBlocks(tap, () => items.push(this.itemsType._read(tap)));
    return items;
  }
}

class BoundedMap extends (avro.types.MapType as unknown as TypeClass<{ valuesType: Readable }>) {
  _read(tap: Tap): Fields {
    const entries: [string, unknown][] = [];
    readBlocks(tap, () => entries.push([tap.readString(), this.valuesType._read(tap)]));
    return Object.fromEntries(entries);
  }
}

function longReadAs(convert: (value: bigint) => unknown): avro.Type {
  return avro.types.LongType.__with({
    fromBuffer: (bytes: Buffer) => convert(bytes.readBigInt64LE()),
    // The rest serves only to check the defaults in a schema.
    toBuffer: () => Buffer.alloc(8),
    fromJSON: Number,
    toJSON: Number,
    isValid: Number.isInteger,
    compare: (one: number, other: number) => one - other,
  });
}

class Timestamp extends (avro.types.LongType as unknown as TypeClass<object>) {
  _read(tap: Tap): Date {
    return new Date(tap.readLong());
  }
}

class DayCount extends (avro.types.IntType as unknown as TypeClass<object>) {
  _read(tap: Tap): string {
    return dateOfDays(tap.readLong());
  }
}

function decimalType(scale: number): avro.Type {
  class Decimal extends (avro.types.BytesType as unknown as TypeClass<object>) {
    _read(tap: Tap): string {
      return decimalText(tap.readBytes() ?? Buffer.alloc(0), scale);
    }
  }
  return new Decimal(undefined, undefined);
}

// avsc's own long throws from 2^53 - 1 up, and flips the sign below -2^52.
const exactLong = longReadAs((value) => (Number.isSafeInteger(Number(value)) ? Number(value) : value));
const longsByLogicalType = new Map<string, avro.Type>([
  ['timestamp-millis', new Timestamp(undefined, undefined)],
  ['timestamp-micros', longReadAs((value) => new Date(Number(value / 1_000n)))],
  ['timestamp-nanos', longReadAs((value) => new Date(Number(value / 1_000_000n)))],
]);

class Uuid extends (avro.types.FixedType as unknown as TypeClass<object>) {
  _read(tap: Tap): string | undefined {
    return tap
      .readFixed(16)
      ?.toString('hex')
      .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
}

/** Pass this as `typeHook` when parsing a writer's schema. */
export function readerTypeHook(schema: unknown, options: unknown): avro.Type | undefined {
  const {
    type,
    logicalType,
    scale = 0,
    size,
    fields,
  } = schema as { type?: unknown; logicalType?: string; scale?: number; size?: number; fields?: unknown };
  // A record is read with its writer's schema, so no default is ever used. avsc refuses some that Avro 1.12 allows.
  for (const field of Array.isArray(fields) ? fields : []) delete Object(field).default;
  if (type === 'fixed' && logicalType === 'uuid' && size === 16) return new Uuid(schema, options);
  if (type === 'int' && logicalType === 'date') return new DayCount(undefined, undefined);
  if (type === 'bytes' && logicalType === 'decimal') return decimalType(scale);
  if (type === 'array') return new BoundedArray(schema, options);
  if (type === 'map') return new BoundedMap(schema, options);
  if (type === 'long') return longsByLogicalType.get(String(logicalType).replace(/^local-/, '')) ?? exactLong; // A time with no zone is UTC.
  return undefined;
}

export function readerType(schemaText: string): AvroType {
  return avro.Type.forSchema(JSON.parse(schemaText), { typeHook: readerTypeHook });
}

/** Decodes the Avro that fills `bytes` from `start` on. */
export function decodeAvroValue(type: AvroType, bytes: Buffer, start: number): unknown {
  let decoded: { value: unknown; offset: number } | undefined;
  try {
    decoded = type.decode(bytes, start);
  } catch {
    decoded = undefined;
  }
  if (decoded?.offset !== bytes.length) throw badEvent('the Avro bytes do not fit the schema that they name');
  return decoded.value;
}
