// What pipelines put around a record's own fields.

import type { RequiteError } from './errors.ts';
import type { Fields } from './fields.ts';
import { badEvent } from './fields.ts';
import { parseKeepingDigits } from './json.ts';
import { isObject } from './wrapped-value.ts';

interface ConnectSchema {
  name?: string;
  field?: string;
  fields?: ConnectSchema[];
  parameters?: { scale?: string };
}

const mostLayers = 4;

/** Takes off Kafka Connect's envelope, and the string in which an outbox holds its JSON. Null is an empty payload. */
export function payloadOf(given: unknown): unknown {
  let value = given;
  for (let layers = 0; layers < mostLayers; layers++) {
    if (typeof value === 'string' && /^\s*["{]/.test(value)) value = parseKeepingDigits(value);
    else if (isObject(value) && 'schema' in value && 'payload' in value)
      value = typed(value.payload, value.schema as ConnectSchema | null);
    else break;
  }
  return value;
}

/** Only the schema says what a decimal's bytes mean, and that a number is a date. */
function typed(value: unknown, schema: ConnectSchema | null | undefined): unknown {
  const name = String(schema?.name);
  if (name.endsWith('.Decimal') && typeof value === 'string')
    return decimalText(Buffer.from(value, 'base64'), Number(schema!.parameters?.scale));
  if (name.endsWith('.Date') && typeof value === 'number') return dateOfDays(value);
  if (!isObject(value) || !Array.isArray(schema?.fields)) return value;
  const schemas = new Map(schema.fields.map((field) => [field?.field, field]));
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, typed(inner, schemas.get(key))]));
}

export function dateOfDays(daysSince1970: number): string {
  return new Date(daysSince1970 * 86_400_000).toJSON()?.slice(0, 10) ?? 'no date';
}

/** From its unscaled value in two's complement. */
export function decimalText(bytes: Buffer, scale: number): string {
  if (bytes.length === 0 || bytes.length > 64 || !(scale >= 0 && scale <= 128)) return 'no decimal';
  const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
}

export function isChangeEvent(fields: Fields): boolean {
  return typeof fields.op === 'string' && ('after' in fields || 'before' in fields || 'source' in fields);
}

export function isCloudEvent(fields: Fields): boolean {
  return 'specversion' in fields;
}

/** The reason for a record that only a source can read. */
export function needsSource(what: string): RequiteError {
  return badEvent(
    `the value is ${what}: publish it to a topic of its own, and name that under "sources" in REQUITE_CONFIG`,
  );
}
