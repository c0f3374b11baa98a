// A short cut for the commonest record: a well-formed swipe in Requite's own Avro schema. It checks the bytes where they
// lie, which takes a third of the time of avsc and the field checks. Whatever it doubts, it leaves to them.
import { frameBytes } from '../../schemas/encoder.ts';
import { swipeTypes } from '../../schemas/events.ts';
import { idFromPosition, idFromTime } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Cursor } from '../../stores/kafka/cursor.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { LoggedEvent } from './logged-events.ts';

/** Returns null for a valid pass that is not wanted, and undefined for a record that needs the long way. */
export function readOwnSwipe(record: LogRecord, schemaId: number, withPasses: boolean): LoggedEvent | null | undefined {
  const { bytes, valueAt, valueEnd: end, partition, offset } = record;
  const start = valueAt + frameBytes;
  if (record.hasHeaders || end <= start || bytes[valueAt] !== 0 || bytes.readInt32BE(valueAt + 1) !== schemaId)
    return undefined;
  const type = swipeTypes[bytes[start]! / 2 - 1]; // The enum's first symbol is "unknown".
  const swiperEnd = endOfId(bytes, start + 1, end);
  const swipeeEnd = endOfId(bytes, swiperEnd, end);
  const hasId = bytes[swipeeEnd] === 2;
  const idEnd = hasId ? endOfId(bytes, swipeeEnd + 1, end) : bytes[swipeeEnd] === 0 ? swipeeEnd + 1 : end;
  if (!type || idEnd >= end || isSame(bytes, start + 1, swiperEnd)) return undefined;

  let givenMs: number | undefined;
  if (bytes[idEnd] !== 0 || idEnd + 1 !== end) {
    const cursor = new Cursor(bytes, idEnd + 1);
    givenMs = cursor.varint();
    const plausible = givenMs >= 0 && givenMs <= record.timestampMs + eventLimits.clockSkewMs;
    if (bytes[idEnd] !== 2 || cursor.at !== end || end - idEnd > 8 || !plausible) return undefined;
  }
  if (type === 'pass' && !withPasses) return null;

  const text = bytes.toString('latin1', start, idEnd);
  const actor = text.slice(2, swiperEnd - start) as UserId;
  const target = text.slice(swiperEnd + 1 - start, swipeeEnd - start) as UserId;
  const id = hasId
    ? text.slice(swipeeEnd + 2 - start)
    : givenMs === undefined
      ? idFromPosition(record)
      : idFromTime(givenMs);
  return { type, actor, target, atMs: givenMs ?? record.timestampMs, id, reason: undefined, partition, offset };
}

/** The end of a string of 1 to 63 printable characters whose length byte is at `at`. For anything else, `end`. */
function endOfId(bytes: Buffer, at: number, end: number): number {
  const head = at < end ? bytes[at]! : 0;
  const stop = at + 1 + (head >> 1);
  if (head === 0 || head > 126 || head & 1 || stop > end) return end;
  for (let index = at + 1; index < stop; index++) {
    if (bytes[index]! <= 32 || bytes[index]! >= 127) return end;
  }
  return stop;
}

/** Whether the string from `first` to `second`, with its length, comes again right after. */
function isSame(bytes: Buffer, first: number, second: number): boolean {
  for (let index = first; index < second; index++) {
    if (bytes[index] !== bytes[index + second - first]) return false;
  }
  return true;
}
