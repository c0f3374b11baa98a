// What the log adds up to, by the naive model. It is asked one pair at a time, so the whole stays near-linear.

import { inModelOrder, isBlocking, type ModelMatch, matchesBetween } from '../../support/naive-model.ts';
import type { Hold } from '../history.ts';
import { bansByUser, isBanned } from './bans.ts';
import { type Event, eventsIn, forModel, groupBy, isLike, on, pairOf } from './events.ts';
import type { Logged } from './log.ts';

export type Truth = ReturnType<typeof truthOf>;

export function truthOf(log: Logged[], holds: Hold[]) {
  const events = eventsIn(log);
  const erasures = groupBy(
    events.filter(({ type }) => type === 'erase'),
    ({ target }) => target,
  );
  /** In the order in which they count, with the erasures of either person. */
  const byPair = groupBy(
    events.filter(({ type }) => !['erase', 'ban', 'unban', 'report'].includes(type)),
    ({ actor, target }) => pairOf(actor, target),
  );
  const partners = new Map<string, string[]>();
  const matches: ModelMatch[] = [];
  for (const [pair, history] of byPair) {
    const [one, other] = pair.split(' ');
    history.push(...(erasures.get(one) ?? []), ...(erasures.get(other) ?? []));
    history.sort((x, y) => x.atMs - y.atMs || inModelOrder(forModel(x), forModel(y)));
    matches.push(...matchesBetween(withoutOpeningStorm(history).map(forModel), one, other));
    if (!partners.get(one)?.push(other)) partners.set(one, [other]);
    if (!partners.get(other)?.push(one)) partners.set(other, [one]);
  }
  const standing = new Map(
    matches.filter(({ ended }) => !ended).map((match) => [pairOf(match.user_a, match.user_b), match]),
  );
  const heldFor = (reason: Hold['reason']) =>
    new Set(holds.filter((hold) => hold.reason === reason).map(({ user }) => user));
  const bans = bansByUser(events);
  return {
    events,
    byPair,
    partners,
    matches,
    standing,
    erased: new Set(erasures.keys()),
    bans,
    banned: new Set([...bans.keys()].filter((user) => isBanned(bans.get(user)))),
    underAge: heldFor('under age'),
    paused: heldFor('paused'),
    withProfile: new Set(on(log, 'profile-events').flatMap(({ value }) => value?.user_id ?? [])),
  };
}

/** The model is far too slow for thousands of events. While only one person likes and rewinds, each rewind is a new start. */
function withoutOpeningStorm(history: Event[]) {
  let start = 0;
  for (const [index, event] of history.entries()) {
    if (event.actor !== history[0].actor || !(isLike(event) || event.type === 'rewind')) break;
    if (event.type === 'rewind') start = index + 1;
  }
  return history.slice(start);
}

/** When the user's standing block began, or Infinity. */
export function blockingSinceMs(user: string, history: Event[]) {
  const own = history.filter(({ actor, type }) => actor === user && type.endsWith('block'));
  let sinceMs = Infinity;
  for (const [index, { atMs }] of own.entries()) {
    sinceMs = isBlocking(user, own.slice(0, index + 1).map(forModel)) ? Math.min(sinceMs, atMs) : Infinity;
  }
  return sinceMs;
}
