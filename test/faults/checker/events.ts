import type { ModelEvent } from '../../support/naive-model.ts';
import { type Ack, kafkaIdPrefix, type OwnAction } from '../history.ts';
import type { Logged } from './log.ts';

export interface Event extends OwnAction, Pick<Logged, 'partition' | 'offset' | 'loggedAtMs'> {
  id: string;
  atMs: number;
}

export const pairOf = (one: string, other: string) => [one, other].sort().join(' ');
export const isLike = ({ type }: OwnAction) => type === 'like' || type === 'super_like';
export const on = (log: Logged[], name: string) => log.filter(({ topic }) => topic.endsWith(`.${name}`));

/** The swipes and blocks in the order in which they count, each once. */
export function eventsIn(log: Logged[]): Event[] {
  const ids = new Set<string>();
  return [...on(log, 'swipe-events'), ...on(log, 'block-events')]
    .filter(({ value }) => value)
    .map(({ value, partition, offset, loggedAtMs }) => ({
      type: value.type,
      actor: value.swiper_id ?? value.actor_id,
      target: value.swipee_id ?? value.target_id,
      id: value.event_id,
      atMs: value.occurred_at ?? loggedAtMs,
      partition,
      offset,
      loggedAtMs,
    }))
    .sort((x, y) => x.atMs - y.atMs || Number(x.id > y.id) - Number(x.id < y.id) || x.loggedAtMs - y.loggedAtMs)
    .filter(({ id }) => !ids.has(id) && ids.add(id));
}

export function forModel({ type, actor, target, id, atMs }: Event) {
  return {
    type,
    actor_id: actor,
    target_id: target,
    event_id: id,
    occurred_at: new Date(atMs).toISOString(),
  } as ModelEvent;
}

export function groupBy<T>(items: T[], keyOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

/** Finds each acknowledged write its own event. One over HTTP must have been logged while its request was open. */
export function eventsOfAcks(acks: Ack[], events: Event[]) {
  const unclaimed = new Set(events.toSorted((one, other) => one.loggedAtMs - other.loggedAtMs));
  const found = new Map<Ack, Event | undefined>();
  for (const ack of acks.toSorted((one, other) => one.answeredAtMs - other.answeredAtMs)) {
    const isIt = ({ id, loggedAtMs }: Event) =>
      ack.id
        ? id === ack.id
        : !id.startsWith(kafkaIdPrefix) && loggedAtMs >= ack.sentAtMs && loggedAtMs <= ack.answeredAtMs;
    const event = [...unclaimed].find(
      (one) => one.type === ack.type && one.actor === ack.actor && one.target === ack.target && isIt(one),
    );
    unclaimed.delete(event);
    found.set(ack, event);
  }
  return found;
}
