// The events that a webhook may tell of, and those of them that one must tell of.
import type { Ack, Try } from '../history.ts';
import { isBanned } from './bans.ts';
import { copiesIn, type Event, groupBy, isBanOrUnban, isLike, on, pairOf } from './events.ts';
import type { Logged } from './log.ts';
import type { Truth } from './truth.ts';

export interface Notifiable {
  type: string;
  pair: string;
  /** What the webhook of each copy would say. Copies that were given no time differ in it. */
  fingerprints: string[];
  copies: Pick<Logged, 'partition' | 'offset' | 'loggedAtMs'>[];
  topic: string;
  /** Whatever the timing was. */
  isOwed: boolean;
  /** A like without which its pair can have no match. */
  makesMatch?: boolean;
}

/** When an event was acknowledged, or Infinity. */
type AckTime = (event: Event) => number;

export function fingerprintOf({ type, timestamp, data }: Try['body']) {
  const details = {
    match: [data.user_a, data.user_b, data.match_id, data.version, data.reason],
    like: [data.swiper_id, data.swipee_id, data.super],
    report: [data.reporter_id, data.user_id],
    user: [data.user_id],
  }[type.split('.')[0]];
  return `${type} ${details?.filter((one) => one != null).join(' ')} at ${timestamp}`;
}

const iso = (ms: number) => new Date(ms).toISOString();

export function notifiablesOf(log: Logged[], truth: Truth, acknowledged: Map<Ack, Event | undefined>): Notifiable[] {
  const times = new Map([...acknowledged].map(([ack, event]) => [event, ack.answeredAtMs]));
  const ackedAtMs: AckTime = (event) => times.get(event) ?? Infinity;
  const copies = groupBy(copiesIn(log), ({ id }) => id);
  return [
    ...on(log, 'match-events').flatMap((record) => ofMatchEvent(record, truth, ackedAtMs)),
    ...truth.events.flatMap((event) => ofInput(event, copies.get(event.id), truth, ackedAtMs)),
  ];
}

function ofMatchEvent(record: Logged, truth: Truth, ackedAtMs: AckTime): Notifiable[] {
  const { value, loggedAtMs } = record;
  if (value.historical || value.type === 'match_corrected') return [];
  const type = value.type.replace('_', '.');
  const pair = pairOf(value.user_a, value.user_b);
  const fingerprints = [fingerprintOf({ type, timestamp: iso(value.occurred_at), data: value })];
  const isOwed = type === 'match.ended' || !couldBeHidden(pair, loggedAtMs, truth, ackedAtMs);
  return [{ type, pair, fingerprints, copies: [record], topic: 'match-events', isOwed }];
}

function ofInput(event: Event, copies: Event[], truth: Truth, ackedAtMs: AckTime): Notifiable[] {
  const { actor, target } = event;
  const pair = pairOf(actor, target);
  const toldAs = (type: string, data: object) => ({
    type,
    pair,
    copies,
    topic: isLike(event) ? 'swipe-events' : 'block-events',
    fingerprints: copies.map(({ atMs }) => fingerprintOf({ type, timestamp: iso(atMs), data: data as never })),
  });
  if (isLike(event)) {
    const data = { swiper_id: actor, swipee_id: target, super: event.type === 'super_like' };
    const isOwed = isLastingNews(event, truth, ackedAtMs) && !couldBeHidden(pair, event.loggedAtMs, truth, ackedAtMs);
    const makesMatch = !truth.byPair.get(pair).some((one) => one !== event && isLike(one) && one.actor === actor);
    return [{ ...toldAs('like.received', data), isOwed, makesMatch }];
  }
  if (event.type === 'report')
    return [{ ...toldAs('report.created', { reporter_id: actor, user_id: target }), isOwed: true }];
  if (!isBanOrUnban(event)) return [];

  const own = truth.bans.get(target);
  const before = own.slice(0, own.indexOf(event));
  const changes = isBanned(before) !== isBanned([...before, event]);
  // One that counts before it but was logged after it may or may not have been known.
  const isCertain = before.every(({ partition, offset }) => partition === event.partition && offset < event.offset);
  if (isCertain && !changes) return [];
  return [{ ...toldAs(`user.${event.type}ned`, { user_id: target }), isOwed: isCertain }];
}

/** At any time from `fromMs` on, since nothing bounds how long a webhook waits for its turn. */
function couldBeHidden(pair: string, fromMs: number, { byPair, bans, erased, underAge }: Truth, ackedAtMs: AckTime) {
  const users = pair.split(' ');
  if (users.some((user) => erased.has(user) || underAge.has(user))) return true;
  const events = [...(byPair.get(pair) ?? []), ...users.flatMap((user) => bans.get(user) ?? [])];
  const isLifted = ({ type, actor, atMs }: Event) =>
    events.some((one) => one.type === `un${type}` && one.actor === actor && one.atMs > atMs && ackedAtMs(one) < fromMs);
  return events.some((event) => (event.type === 'block' || event.type === 'ban') && !isLifted(event));
}

/** Nothing undoes the like, and it repeats none, whichever of the events that were logged after it are known. */
function isLastingNews(like: Event, { byPair, standing }: Truth, ackedAtMs: AckTime) {
  const pair = pairOf(like.actor, like.target);
  const events = byPair.get(pair);
  const isUndoing = (event: Event) => !isLike(event) && event.type !== 'pass';
  const isSettled = (event: Event) => event.atMs < like.atMs && ackedAtMs(event) < like.loggedAtMs;
  // From the end, where it stops at once for each like of a storm.
  if (events.findLast((event) => isUndoing(event) && (event.type === 'unmatch' || !isSettled(event)))) return false;

  const earlier = events.filter(
    (one) => one !== like && isLike(one) && one.actor === like.actor && one.atMs <= like.atMs,
  );
  if (earlier.length > 0 && Date.parse(standing.get(pair)?.matched_at) <= like.atMs) return false;
  const reset = events.findLast(({ type, actor }) => type === 'block' || (type === 'rewind' && actor === like.actor));
  const standingLikes = earlier.filter(({ atMs }) => atMs >= (reset?.atMs ?? 0));
  return standingLikes.every(({ type }) => type === 'like' && like.type === 'super_like');
}
