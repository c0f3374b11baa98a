// A fast path for the commonest record: a well-formed swipe in Requite's own Avro schema. It checks the bytes where they
// lie, which takes a third of the time of avsc and the field checks. Whatever it doubts, it leaves to them.
import { isDeepStrictEqual } from 'node:util';
import { versionsOf } from '../../schemas/avro-schemas.ts';
import { swipeTypes } from '../../schemas/avro-types.ts';
import { frameBytes } from '../../schemas/encoder.ts';
import type { SwipeType } from '../../schemas/events.ts';
import { idFromPosition, idFromTime } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { readSequence, sequenceHeader, sequenceInLog } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Cursor } from '../../stores/kafka/cursor.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { LoggedEvent } from './logged-events.ts';

/** How one version of the swipe schema differs from the first. */
export interface SwipeLayout {
  /** By the enum's index. */
  types: (SwipeType | undefined)[];
  /** The fields that follow `occurred_at`. The fast path takes a record only if each is null, which is one zero byte. */
  laterFields: number;
  /** The last of them is `historical`, and may also be true. */
  endsWithHistorical: boolean;
}

/** Undefined unless the schema is the first with symbols added, and optional fields at its end. */
export function swipeLayoutOf(schemaText: string): SwipeLayout | undefined {
  const fieldsIn = (text: string): { name: string; type: unknown }[] => JSON.parse(text).fields;
  const [typeField, ...fields] = fieldsIn(schemaText);
  const firstFields = fieldsIn(versionsOf('swipe')[0]!.text).slice(1);
  const later = fields.slice(firstFields.length);
  const startsAsFirst = firstFields.every(
    ({ name, type }, at) => name === fields[at]?.name && isDeepStrictEqual(type, fields[at].type),
  );
  const endsOptional = later.every(({ type }) => Array.isArray(type) && type[0] === 'null');
  const { symbols } = typeField!.type as { symbols?: string[] };
  if (typeField!.name !== 'type' || !symbols || !startsAsFirst || !endsOptional) return undefined;
  return {
    types: symbols.map((symbol) => swipeTypes.find((type) => type === symbol)),
    laterFields: later.length,
    endsWithHistorical: later.at(-1)?.name === 'historical',
  };
}

/** Returns null for a valid pass that is not wanted, and undefined for a record that needs the long way. */
// biome-ignore lint/complexity/noExcessiveCognitiveComplexity: runs for every swipe, and its steps share offsets that helpers would have to allocate to return
export function readOwnSwipe(
  record: LogRecord,
  layouts: ReadonlyMap<number, SwipeLayout>,
  withPasses: boolean,
): LoggedEvent | null | undefined {
  const { bytes, valueAt, valueEnd, partition, offset } = record;
  const start = valueAt + frameBytes;
  if (valueEnd <= start || bytes[valueAt] !== 0) return undefined;
  const layout = layouts.get(bytes.readInt32BE(valueAt + 1));
  if (!layout) return undefined;
  let sequence = record.hasHeaders ? soleSequenceOf(record) : undefined;
  if (record.hasHeaders && sequence === undefined) return undefined;
  const historical = layout.endsWithHistorical && bytes[valueEnd - 1] === 1 && bytes[valueEnd - 2] === 2;
  const end = valueEnd - layout.laterFields - Number(historical);
  for (let at = end; at < valueEnd - 2 * Number(historical); at++) if (bytes[at] !== 0) return undefined;
  const type = layout.types[bytes[start]! / 2];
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
  if (givenMs === undefined) sequence = sequenceInLog(record);
  const event: LoggedEvent = {
    type,
    actor,
    target,
    atMs: givenMs ?? record.timestampMs,
    id,
    sequence,
    reason: undefined,
    partition,
    offset,
  };
  if (historical) event.historical = true;
  return event;
}

/** An imported row has that header, and no other. */
function soleSequenceOf(record: LogRecord): number | undefined {
  const [first, second] = record.headers;
  return first?.[0] === sequenceHeader && !second ? readSequence(first[1]) : undefined;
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
