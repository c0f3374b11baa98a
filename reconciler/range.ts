import { RequiteError } from '../schemas/errors.ts';
import type { OffsetRange, Offsets } from '../stores/offsets.ts';
import { logStarts, offsetsAtTime } from '../streams/archive/bounds.ts';
import type { EventLog } from '../streams/event-log.ts';

/** The same offset in every partition, or a time. */
export type Bound = { offset: number } | { timeMs: number };

const topics = ['swipe-events', 'block-events', 'profile-events', 'match-events'] as const;

/** The part of the log between two bounds. Without one, it reaches to that end. */
export async function rangeOf(
  eventLog: EventLog,
  from: Bound | undefined,
  to: Bound | undefined,
): Promise<OffsetRange> {
  if (from && to && isAfter(from, to)) throw new RequiteError('BAD_ARGUMENT', '--from is after --to.');
  const starts = await logStarts(eventLog, topics);
  const ends = await eventLog.admin.ends(topics);
  const offsetsOf = async (bound: Bound, edge: 'from' | 'to'): Promise<Offsets> => {
    const found = 'timeMs' in bound ? await offsetsAtTime(eventLog, topics, bound.timeMs, edge) : undefined;
    return Object.fromEntries(
      Object.entries(ends).map(([name, end]) => {
        const offset = 'offset' in bound ? bound.offset : found![name]!;
        return [name, offset < 0 ? end : Math.min(end, Math.max(starts[name]!, offset))];
      }),
    );
  };
  return { from: from ? await offsetsOf(from, 'from') : starts, to: to ? await offsetsOf(to, 'to') : ends };
}

/** An offset and a time can't be compared. */
function isAfter(one: Bound, other: Bound): boolean {
  if ('offset' in one) return 'offset' in other && one.offset > other.offset;
  return 'timeMs' in other && one.timeMs > other.timeMs;
}
