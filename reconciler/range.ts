import { RequiteError } from '../schemas/errors.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import type { OffsetRange, Offsets } from '../stores/offsets.ts';

/** The same offset in every partition, or a time. */
export type Bound = { offset: number } | { timeMs: number };

const topics = ['swipe-events', 'block-events', 'profile-events', 'match-events'] as const;

/** The part of the log between two bounds. Without one, it reaches to that end. */
export async function rangeOf(admin: KafkaAdmin, from: Bound | undefined, to: Bound | undefined): Promise<OffsetRange> {
  if (from && to && isAfter(from, to)) throw new RequiteError('BAD_ARGUMENT', '--from is after --to.');
  const starts = await admin.starts(topics);
  const ends = await admin.ends(topics);
  const offsetsOf = async (bound: Bound): Promise<Offsets> => {
    const found = 'timeMs' in bound ? await admin.offsetsAt(topics, bound.timeMs) : undefined;
    return Object.fromEntries(
      Object.entries(ends).map(([name, end]) => {
        const offset = 'offset' in bound ? bound.offset : found![name]!;
        return [name, offset < 0 ? end : Math.min(end, Math.max(starts[name]!, offset))];
      }),
    );
  };
  return { from: from ? await offsetsOf(from) : starts, to: to ? await offsetsOf(to) : ends };
}

/** An offset and a time can't be compared. */
function isAfter(one: Bound, other: Bound): boolean {
  if ('offset' in one) return 'offset' in other && one.offset > other.offset;
  return 'timeMs' in other && one.timeMs > other.timeMs;
}
