// A fast path for a swipe in JSON as most writers put it: no spaces or escapes, and its fields in the usual order. One
// match does the work of JSON.parse and the field checks. Whatever does not match is left to them.

import type { SwipeType } from '../../schemas/events.ts';
import { idFromPosition } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { sequenceInLog } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { LoggedEvent } from './logged-events.ts';

const text = `"([!#-[\\]-~]{1,${eventLimits.userIdChars}})"`;
const shape = new RegExp(
  `^\\{"type":"(like|super_like|pass|rewind)","swiper_id":${text},"swipee_id":${text}(?:,"event_id":${text})?\\}$`,
);
const types: Record<string, SwipeType> = { l: 'like', s: 'super_like', p: 'pass', r: 'rewind' };

/** Returns null for a valid pass that is not wanted, and undefined for a record that needs the long way. */
export function readPlainSwipe(record: LogRecord, withPasses: boolean): LoggedEvent | null | undefined {
  const { bytes, valueAt, valueEnd, partition, offset, timestampMs: atMs } = record;
  if (record.hasHeaders || bytes[valueAt] !== 0x7b || valueEnd - valueAt > 300) return undefined;
  const parts = shape.exec(bytes.toString('latin1', valueAt, valueEnd));
  if (!parts || parts[2] === parts[3]) return undefined;
  const type = types[parts[1]![0]!]!;
  if (type === 'pass' && !withPasses) return null;
  const id = parts[4] ?? idFromPosition(record);
  return {
    type,
    actor: parts[2] as UserId,
    target: parts[3] as UserId,
    atMs,
    id,
    sequence: sequenceInLog(record),
    reason: undefined,
    partition,
    offset,
  };
}
