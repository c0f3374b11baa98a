// Confluent's two ways to name a schema: its id behind a zero byte, or its GUID in a header.

import { frameBytes } from '../../schemas/encoder.ts';
import { badEvent } from '../../schemas/fields.ts';
import { decodeJsonValue } from '../../schemas/json.ts';
import { eventLimits } from '../../schemas/limits.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { SchemaRef } from '../../stores/registry/registry.ts';

/** Decodes the Avro that fills `bytes` from `start` on. It throws `BAD_EVENT` if the schema is unknown, or does not fit. */
export type AvroReader = (ref: SchemaRef, bytes: Buffer, start: number) => Promise<unknown>;

export function schemaRefOf(record: LogRecord): SchemaRef | undefined {
  const { bytes, valueAt, valueEnd } = record;
  return guidIn(record.header('__value_schema_id')) ?? idIn(bytes, valueAt, valueEnd);
}

/** The JSON behind a JSON Schema's id. No Avro starts so and is whole JSON too, so the registry need not be asked. */
export function framedJsonOf({ value }: LogRecord, ref: SchemaRef): unknown {
  const body = value?.subarray(startAfter(ref));
  if (!body || !/^\s*(\{\s*"|"\{)/.test(body.toString('latin1', 0, 32))) return undefined;
  try {
    return decodeJsonValue(body);
  } catch {
    return undefined;
  }
}

export function keySchemaRefOf(record: LogRecord, key: Buffer): SchemaRef | undefined {
  return guidIn(record.header('__key_schema_id')) ?? idIn(key, 0, key.length);
}

/** Where the data starts. */
export function startAfter(ref: SchemaRef): number {
  return typeof ref === 'number' ? frameBytes : 0;
}

export function checkSize({ valueAt, valueEnd }: LogRecord): void {
  if (valueAt >= 0 && valueEnd - valueAt > eventLimits.recordBytes)
    throw badEvent(`the value is over ${eventLimits.recordBytes} bytes long`);
}

function guidIn(header: Buffer | undefined): string | undefined {
  if (header?.length !== 17 || header[0] !== 1) return undefined;
  return header.toString('hex', 1).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

function idIn(bytes: Buffer, start: number, end: number): number | undefined {
  return bytes[start] === 0 && end - start >= frameBytes ? bytes.readInt32BE(start + 1) : undefined;
}
