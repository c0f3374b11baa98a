import type { ModelEvent } from '../../support/naive-model.ts';
import { type Ack, flawedHeader, kafkaIdPrefix, type OwnAction } from '../history.ts';
import type { Logged } from './log.ts';

/** The actor of an erasure, a ban or an unban is its target. */
export interface Event extends OwnAction, Pick<Logged, 'partition' | 'offset' | 'loggedAtMs'> {
  id: string;
  atMs: number;
  /** Otherwise `atMs` is the record's time, and its place in the log breaks ties. */
  hasOwnTime: boolean;
  isFlawed: boolean;
  matchId?: string;
}

const mostAheadMs = 5 * 60_000;

export const pairOf = (one: string, other: string) => [one, other].sort().join(' ');
export const isLike = ({ type }: OwnAction) => type === 'like' || type === 'super_like';
export const isBanOrUnban = ({ type }: OwnAction) => type === 'ban' || type === 'unban';
export const on = (log: Logged[], name: string) => log.filter(({ topic }) => topic.endsWith(`.${name}`));

function eventOf({ value, headers, partition, offset, loggedAtMs }: Logged): Event {
  const hasOwnTime = typeof value.occurred_at === 'number' && value.occurred_at <= loggedAtMs + mostAheadMs;
  return {
    type: value.type.toLowerCase(),
    actor: value.swiper_id ?? value.actor_id ?? value.target_id,
    target: value.swipee_id ?? value.target_id,
    id: headers[flawedHeader] ?? value.event_id,
    atMs: hasOwnTime ? value.occurred_at : loggedAtMs,
    hasOwnTime,
    isFlawed: flawedHeader in headers,
    matchId: value.match_id ?? undefined,
    partition,
    offset,
    loggedAtMs,
  };
}

/** Every copy of every event on swipe-events and block-events, by time. */
export function copiesIn(log: Logged[]): Event[] {
  return [...on(log, 'swipe-events'), ...on(log, 'block-events')]
    .filter(({ value }) => value)
    .map(eventOf)
    .sort((x, y) => x.atMs - y.atMs || x.loggedAtMs - y.loggedAtMs || x.partition - y.partition || x.offset - y.offset);
}

/** Each once, at the earliest of its times. */
export function eventsIn(log: Logged[]): Event[] {
  const ids = new Set<string>();
  return copiesIn(log).filter(({ id }) => !ids.has(id) && ids.add(id));
}

export function forModel({ type, actor, target, id, atMs, hasOwnTime, matchId, partition, offset }: Event) {
  const people = /block|unmatch|erase/.test(type)
    ? { actor_id: type === 'erase' ? undefined : actor, target_id: target }
    : { swiper_id: actor, swipee_id: target };
  return {
    type,
    ...people,
    event_id: id,
    occurred_at: new Date(atMs).toISOString(),
    match_id: matchId,
    place: hasOwnTime ? undefined : { partition, offset },
  } as ModelEvent;
}

export function groupBy<T>(items: T[], keyOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** Finds each acknowledged write its own event. One over HTTP must have been logged while its request was open. */
export function eventsOfAcks(acks: Ack[], events: Event[]) {
  const nameOf = ({ type, actor, target }: OwnAction, id = '') =>
    `${type} ${actor} ${target} ${id.startsWith(kafkaIdPrefix) ? id : ''}`;
  const unclaimed = groupBy(
    events.toSorted((one, other) => one.loggedAtMs - other.loggedAtMs),
    (event) => nameOf(event, event.id),
  );
  const found = new Map<Ack, Event | undefined>();
  for (const ack of acks.toSorted((one, other) => one.answeredAtMs - other.answeredAtMs)) {
    const alike = unclaimed.get(nameOf(ack, ack.id)) ?? [];
    const at = alike.findIndex(
      ({ loggedAtMs }) => ack.id || (loggedAtMs >= ack.sentAtMs && loggedAtMs <= ack.answeredAtMs),
    );
    found.set(ack, at < 0 ? undefined : alike.splice(at, 1)[0]);
  }
  return found;
}
