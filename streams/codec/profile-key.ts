// Whom the key of a profile record names, in each form that Kafka's usual serializers and converters give it.

import { hasCode } from '../../schemas/errors.ts';
import { userIdOrNothing } from '../../schemas/fields.ts';
import { parseKeepingDigits } from '../../schemas/json.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import { type AvroReader, keySchemaRefOf, startAfter } from './wire-format.ts';

/** Says that the key is the id itself, although it looks like one of those forms. */
const literalKeyHeader = 'requite.literal-key';

const idNames = ['user_id', 'userid', 'id'];

const looksWrapped = (text: string): boolean => /^(".*"|\{.*\}|Struct\{.*\})$/s.test(text);

export function literalKeyHeaders(key: Buffer, userId: string): Record<string, string> {
  return key.toString() === userId && looksWrapped(userId) ? { [literalKeyHeader]: '' } : {};
}

/** Undefined if it names nobody. */
export async function userInKey(record: LogRecord, readAvro: AvroReader): Promise<UserId | undefined> {
  const { key } = record;
  if (!key) return undefined;
  const ref = keySchemaRefOf(record, key);
  if (ref !== undefined) {
    const decoded = await readAvro(ref, key, startAfter(ref)).catch((error) =>
      hasCode(error, 'BAD_EVENT') ? undefined : Promise.reject(error),
    );
    if (decoded !== undefined) return userIn(decoded);
    const afterFrame = key.toString('utf8', startAfter(ref));
    if (looksWrapped(afterFrame)) return userInText(afterFrame); // JSON Schema.
  }
  if (isBinaryInteger(key)) return userIn(key.length === 8 ? key.readBigInt64BE() : key.readInt32BE());
  const text = key.toString().trim();
  return looksWrapped(text) && !record.header(literalKeyHeader) ? userInText(text) : userIn(key.toString());
}

/** As Java's LongSerializer and IntegerSerializer write one. Text has no such first byte. */
function isBinaryInteger(key: Buffer): boolean {
  return (key.length === 8 || key.length === 4) && key[0]! < 0x09;
}

function userInText(text: string): UserId | undefined {
  const struct = /^Struct\{(.*)\}$/s.exec(text)?.[1];
  if (struct !== undefined)
    return userIn(Object.fromEntries(struct.split(',').map((field) => field.split(/=(.*)/s, 2))));
  try {
    return userIn(parseKeepingDigits(text));
  } catch {
    return userIn(text);
  }
}

function userIn(value: unknown): UserId | undefined {
  if (typeof value !== 'object' || value === null) return userIdOrNothing(value);
  const fields = Object.entries(value);
  if ('schema' in value && 'payload' in value) return userIn(value.payload);
  for (const name of idNames) {
    const found = fields.find(([key]) => key.toLowerCase() === name);
    if (found) return userIdOrNothing(found[1]);
  }
  return undefined;
}
