// What a change to a match owes to its pair's events: its trace, and whether it is news.

import { inOrder } from '../../schemas/event-order.ts';
import type { Pair } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { isLike } from '../../schemas/pair-event.ts';
import type { Match } from '../../schemas/pair-rule.ts';
import { pairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Announcement } from './announcements.ts';

export function noteCauses(
  announcements: Announcement[],
  pair: Pair,
  events: PairEvent[],
  told: Match | undefined,
): void {
  for (const one of announcements) one.trace = traceOfCause(events, one);
  if (announcements.length === 0 || !events.some(({ historical }) => historical)) return;

  const causes = causesIn(pair, events);
  for (const one of announcements) {
    const { likes = [], end } = causes.get(one.matchId) ?? {};
    const oldLikes = likes.filter(({ historical }) => historical).length;
    if (one.type === 'match_corrected') one.historical = oldLikes > 0;
    // An old block and unblock give a standing match another id, and nothing else.
    else if (one.type === 'match_created')
      one.historical = oldLikes === 2 || (one.atMs === told?.atMs && announcements[0]!.historical);
    else one.historical = end ? end.historical : wouldHaveHeld(pair, events, one.matchId);
    one.hasOldLike = oldLikes > 0;
  }
}

/** A change is timed at the event that caused it. */
function traceOfCause(events: PairEvent[], { atMs }: Announcement): string | undefined {
  const causes = events.filter((event) => event.trace && event.atMs === atMs);
  return causes.length > 0 ? inOrder(causes).at(-1)!.trace : undefined;
}

/** By match id: the two likes that made it, and the event that ended it. */
function causesIn(pair: Pair, events: PairEvent[]): Map<string, { likes: PairEvent[]; end?: PairEvent }> {
  const causes = new Map<string, { likes: PairEvent[]; end?: PairEvent }>();
  let standing = new Map<UserId, PairEvent>();
  let lastUnmatch: PairEvent | undefined;
  let endedBefore = 0;
  pairState(pair, events, (event, { likes, match, ended }) => {
    if (event.type === 'unmatch') lastUnmatch = event;
    if (isLike(event.type) && !standing.has(event.actor)) standing.set(event.actor, event);
    if (match && !causes.has(match.id)) causes.set(match.id, { likes: [...standing.values()] });
    // A like ends its own match where an unmatch came early.
    const end = isLike(event.type) ? lastUnmatch : event;
    for (const { id } of ended.slice(endedBefore)) causes.set(id, { likes: [], end });
    endedBefore = ended.length;
    standing = new Map([...standing].filter(([user]) => likes.has(user)));
  });
  return causes;
}

/** Whether only historical events undo a match that was announced. An erased person's likes may be gone already. */
function wouldHaveHeld(pair: Pair, events: PairEvent[], matchId: string): boolean {
  const erasure = events.find(({ type }) => type === 'erase');
  if (erasure) return erasure.historical === true;
  const { match, ended } = pairState(
    pair,
    events.filter(({ type, historical }) => isLike(type) || !historical),
  );
  return [match, ...ended].some((one) => one?.id === matchId);
}
