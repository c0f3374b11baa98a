import { compareEvents } from '../../schemas/event-order.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { StoredChunk } from '../core/packed/chunks.ts';
import type { PackedLog } from '../core/packed/packed-log.ts';
import { notReady } from '../core/projection.ts';
import { projectionLimits } from '../limits.ts';
import type { Entry } from './entries.ts';
import { eventOf, kindOf, unpackEntries } from './entries.ts';

const chunksPerRead = 4;

/** A user's swipes, rewinds too, latest first and in pages. It reads no further back than it is asked to. */
export async function* newestSwipes(log: PackedLog<Entry>, user: UserId): AsyncGenerator<Entry[]> {
  const [tail] = await log.tails.of([user], { anyState: false });
  let waiting = tail ? unpackEntries(tail.bytes) : [];
  let after: StoredChunk | undefined;
  for (let limit = chunksPerRead, hasMore = true; hasMore; limit *= 2) {
    const { chunks, isReady } = await log.chunks.of(user, { after, limit });
    if (!isReady) throw notReady(log.table.id);
    after = chunks.at(-1);
    hasMore = chunks.length === limit;

    // A chunk that is still unread may hold entries up to this time.
    const unreadUpToMs = hasMore ? after!.lastMs : -1;
    const entries = waiting.concat(chunks.flatMap(({ data }) => unpackEntries(data)));
    waiting = entries.filter(({ atMs }) => atMs <= unreadUpToMs);
    const swipes = entries.filter(({ atMs, kind }) => atMs > unreadUpToMs && isSwipeType(kindOf(kind).type));
    yield* inChunks(latestFirst(user, swipes), projectionLimits.maxPageSize);
  }
}

function latestFirst(user: UserId, entries: Entry[]): Entry[] {
  return entries
    .map((entry) => ({ entry, event: eventOf(entry, user, String(entry.other) as UserId) }))
    .sort((one, other) => compareEvents(other.event, one.event))
    .map(({ entry }) => entry);
}
