import type { Context } from '../engine/connections.ts';
import type { Topic } from '../schemas/topics.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import { splitPartitionName } from '../stores/kafka/names.ts';
import type { OffsetRange, Offsets } from '../stores/offsets.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import type { Events } from '../streams/codec/logged-events.ts';
import { startingPoint } from '../streams/consumer/starting-point.ts';

export type Replayed = Events & OffsetRange & { count: number };

/** The good events of a range, in batches. The next is read while one is being dealt with, and no more is held. */
export async function* replay(
  context: Context,
  who: string,
  range: OffsetRange,
  withPasses = true,
): AsyncGenerator<Replayed> {
  let from: Offsets = Object.fromEntries(Object.keys(range.to).map((name) => [name, range.from[name] ?? 0]));
  const chunks = readRange(context.settings, await startingPoint(context, who, from), range.to);
  const fetch = async (): Promise<Replayed | undefined> => {
    const { value: chunk } = await chunks.next();
    if (!chunk) return undefined;
    const events = await decodeRecords(chunk.records, context.schemas, withPasses);
    const batch = { ...events, from, to: chunk.to, count: chunk.records.length };
    from = chunk.to;
    return batch;
  };
  try {
    for (let batch = await fetch(); batch; ) {
      const next = fetch();
      next.catch(() => {}); // It is awaited in its turn.
      yield batch;
      batch = await next;
    }
  } finally {
    await chunks.return(undefined);
  }
}

export function within(offsets: Offsets, topics: readonly Topic[]): Offsets {
  return Object.fromEntries(
    Object.entries(offsets).filter(([name]) => topics.includes(splitPartitionName(name).topic)),
  );
}

export function eventsOn(topics: readonly Topic[], events: Events): Events {
  return {
    swipes: topics.includes('swipe-events') ? events.swipes : [],
    blocks: topics.includes('block-events') ? events.blocks : [],
    profiles: topics.includes('profile-events') ? events.profiles : [],
    matches: topics.includes('match-events') ? events.matches : [],
  };
}
