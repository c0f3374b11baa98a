// The cards that come back, after a rewind or a restart. Who likes the asker plays no part here: drawn afresh, the
// likers would be the cards that keep coming.
import { feedLimits } from '../../projections/feed/limits.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import { type FeedCard, lastCheck } from './last-check.ts';
import type { FeedRequest } from './request.ts';

export interface Returning {
  cards: FeedCard[];
  /** Those of them that come by the restart alone. */
  replayed: UserId[];
  replayNext: number;
}

/** Rewound cards have the first claim on the page. Undefined if the asker's entry proved stale. */
export async function returningCards(feedRequest: FeedRequest, limit: number): Promise<Returning | undefined> {
  const { session, rewinds } = feedRequest;
  const waiting = new Set([...rewinds].filter(([id, atMs]) => !session.hasAnswered(id, atMs)).map(([id]) => id));
  const rewound = (await checked(feedRequest, [...waiting]))?.slice(0, limit);
  if (!rewound) return undefined;

  const due = await session.dueAgain();
  if (due.length === 0) return { cards: rewound, replayed: [], replayNext: session.replay.end };
  const places = limit - rewound.length;
  const others = due.filter((id) => !waiting.has(id));
  const again = await firstUnswiped(feedRequest, others, places);
  if (!again) return undefined;

  const numberOf = ({ id }: FeedCard): number => session.numberOf(id as UserId);
  const replayed = again.map(({ id }) => id as UserId);
  const cards = rewound.concat(again).sort((one, other) => numberOf(one) - numberOf(other));
  if (again.length < places) return { cards, replayed, replayNext: session.replay.end };
  const last = again.at(-1);
  return { cards, replayed, replayNext: last ? numberOf(last) + 1 : session.replay.next };
}

/** The first `places` of these that are not swiped and pass the last check. */
async function firstUnswiped(feedRequest: FeedRequest, ids: UserId[], places: number): Promise<FeedCard[] | undefined> {
  const { stores, asker, rewinds } = feedRequest;
  const cards: FeedCard[] = [];
  for (const some of inChunks(ids, feedLimits.servedPerLookUp)) {
    if (cards.length >= places) break;
    const swiped = await (await stores.seen.live()).among(asker.id, some);
    // A traveller's swipe may have crossed to this region, and their rewind of it not yet.
    const unswiped = some.filter((id) => !swiped.has(id) || rewinds.has(id));
    for (const batch of inChunks(unswiped, Math.max(places, feedLimits.leastReplayBatch))) {
      if (cards.length >= places) break;
      const passed = await checked(feedRequest, batch);
      if (!passed) return undefined;
      cards.push(...passed);
    }
  }
  return cards.slice(0, places);
}

async function checked(feedRequest: FeedRequest, ids: UserId[]): Promise<FeedCard[] | undefined> {
  return ids.length > 0 ? lastCheck(feedRequest, ids) : [];
}
