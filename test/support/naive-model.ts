// What a set of events must end in, worked out the slow way. It imports nothing from the engine, and keeps no running
// state of likes or blocks: at every event it looks back through the history, so that the two are unlikely to err alike.
import { createHash } from 'node:crypto';

/** An event as published, with its id and time given. */
export interface ModelEvent {
  type: 'like' | 'super_like' | 'pass' | 'rewind' | 'block' | 'unblock' | 'unmatch' | 'erase';
  swiper_id?: string;
  swipee_id?: string;
  actor_id?: string;
  target_id?: string;
  event_id: string;
  occurred_at: string;
  match_id?: string;
  /** For an event that was given no time: where it first stood in its topic. */
  place?: { partition: number; offset: number };
}

export interface ModelMatch {
  match_id: string;
  user_a: string;
  user_b: string;
  matched_at: string;
  ended?: { reason: 'unmatched' | 'blocked' | 'erased'; at: string };
}

const author = (event: ModelEvent) => event.swiper_id ?? event.actor_id;
const object = (event: ModelEvent) => (event.swipee_id ?? event.target_id)!;
const bytewise = (x: string, y: string) => Buffer.compare(Buffer.from(x), Buffer.from(y));
const endReasons = { unmatch: 'unmatched', block: 'blocked', erase: 'erased' };

/** Spelled out again because the ids are public: a change to the engine's must fail a test. */
function idOf(a: string, b: string, nth: number) {
  const bytes = createHash('sha256').update(`match ${a} ${b} ${nth}`).digest();
  bytes[6] = 0x80 | (bytes[6] & 0x0f);
  bytes[8] = 0x80 | (bytes[8] & 0x3f);
  return bytes.toString('hex', 0, 16).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

const leastProtectiveFirst = ['like', 'super_like', 'pass', 'unblock', 'rewind', 'unmatch', 'block', 'erase'];

/** What tells the order of events with the same time, and the event's place by that. */
function clueOf({ type, event_id, place, swiper_id }: ModelEvent) {
  const padded = (value: number | string) => String(value).padStart(130, '0');
  if (place) return { kind: `${swiper_id ? 1 : 2} ${padded(place.partition)}`, place: padded(place.offset) };
  if (/^\d+$/.test(event_id)) return { kind: '3', place: padded(event_id) };
  return { kind: leastProtectiveFirst.indexOf(type) < 4 ? '0' : '4', place: '' };
}

export function inModelOrder(x: ModelEvent, y: ModelEvent) {
  const keyOf = (event: ModelEvent) =>
    [...Object.values(clueOf(event)), leastProtectiveFirst.indexOf(event.type), event.event_id].join('\t');
  return Date.parse(x.occurred_at) - Date.parse(y.occurred_at) || bytewise(keyOf(x), keyOf(y));
}

function historyOf(events: ModelEvent[], two: string[]) {
  const identity = (event: ModelEvent) => JSON.stringify([author(event), object(event), event.type, event.event_id]);
  return events
    .filter((event) => two.includes(object(event)) && (event.type === 'erase' || two.includes(author(event)!)))
    .sort(inModelOrder)
    .filter((event, index, all) => all.findIndex((other) => identity(other) === identity(event)) === index);
}

/** A block stands until an unblock that is known to be later. */
export function isBlocking(user: string, past: ModelEvent[]) {
  const own = past.filter((event) => author(event) === user);
  const at = own.findLastIndex(({ type }) => type === 'block');
  const block = own[at];
  const isLater = (event: ModelEvent) =>
    Date.parse(event.occurred_at) > Date.parse(block.occurred_at) ||
    (clueOf(event).kind === clueOf(block).kind && clueOf(event).place > clueOf(block).place);
  return at >= 0 && !own.slice(at).some((event) => event.type === 'unblock' && isLater(event));
}

function hasStandingLike(user: string, two: string[], past: ModelEvent[]) {
  return past.some(
    (event, index) =>
      ['like', 'super_like'].includes(event.type) &&
      author(event) === user &&
      !two.some((either) => isBlocking(either, past.slice(0, index))) &&
      !past.slice(index).some((later) => later.type === 'block' || (later.type === 'rewind' && author(later) === user)),
  );
}

const endsStandingMatch = ({ type, match_id }: ModelEvent, match?: ModelMatch) =>
  match && type in endReasons && (match_id ?? match.match_id) === match.match_id;

const endsLaterMatch = ({ match_id, occurred_at }: ModelEvent, match: ModelMatch) =>
  match_id ? match_id === match.match_id : Date.parse(match.matched_at) - Date.parse(occurred_at) <= 300_000;

/** Every match that two people have had, oldest first. */
export function matchesBetween(events: ModelEvent[], one: string, other: string): ModelMatch[] {
  const two = [one, other].sort(bytewise);
  const history = historyOf(events, two);
  const matches: ModelMatch[] = [];
  // Unmatches that found no match standing.
  const early: ModelEvent[] = [];
  history.forEach((event, index) => {
    const { type, occurred_at } = event;
    const past = history.slice(0, index + 1);
    const standing = matches.find((match) => !match.ended);
    if (endsStandingMatch(event, standing)) standing.ended = { reason: endReasons[type], at: occurred_at };
    else if (type === 'unmatch') early.push(event);
    if (standing) return;
    if (past.some((event) => event.type === 'erase')) return;
    if (matches.some((match) => match.ended?.reason === 'unmatched')) return;
    if (!two.every((user) => hasStandingLike(user, two, past))) return;
    const match_id = idOf(two[0], two[1], matches.length + 1);
    matches.push({ match_id, user_a: two[0], user_b: two[1], matched_at: occurred_at });
    if (early.some((one) => endsLaterMatch(one, matches.at(-1))))
      matches.at(-1).ended = { reason: 'unmatched', at: occurred_at };
  });
  return matches;
}

/** Every match there has been, in the order of the pairs. */
export function allMatches(events: ModelEvent[]): ModelMatch[] {
  const pairs = events.filter(author).map((event) => [author(event)!, object(event)].sort(bytewise).join(' '));
  return [...new Set(pairs)].sort().flatMap((pair) => matchesBetween(events, ...(pair.split(' ') as [string, string])));
}

/** The matches that stand at the end, in the order of the pairs. */
export const expectedMatches = (events: ModelEvent[]) => allMatches(events).filter((match) => !match.ended);
