import { Cursor } from '../../stores/kafka/cursor.ts';
import { EncodedRecords } from '../../stores/kafka/encoded-records.ts';
import { LogRecord } from '../../stores/kafka/log-record.ts';

/** Anything but bytes and null becomes JSON. */
export const bytesOf = (value: unknown) =>
  value == null ? null : Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value));

/** A record as a worker reads it, with no broker. */
export function logRecord(topic, { key = null, value, headers = undefined }, offset: number, storedAtMs: number) {
  const cursor = new Cursor(new EncodedRecords([{ key: bytesOf(key), value: bytesOf(value), headers }]).bytes);
  for (let field = 0; field < 4; field++) cursor.varint();
  return new LogRecord(topic, 0, offset, storedAtMs, cursor);
}
