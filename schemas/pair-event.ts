import { blockTypes, swipeTypes } from './avro-types.ts';
import type { BlockType, SwipeType } from './events.ts';
import { badEvent, type Fields, readChoice, readEventId, readText, readTime, readUserId } from './fields.ts';
import { idFromPosition, idFromTime, type Origin } from './ids.ts';
import { eventLimits } from './limits.ts';
import { type Pair, pairKey, pairOf } from './pair.ts';
import type { UserId } from './user-id.ts';

export type PairEventType = SwipeType | BlockType;

/** A swipe or block event, checked and with its defaults filled in. An erasure's actor is its target. */
export interface PairEvent {
  type: PairEventType;
  actor: UserId;
  target: UserId;
  atMs: number;
  id: string;
  reason?: string;
  /** The W3C `traceparent` that came with it. */
  trace?: string;
}

/** By `pairKey`. */
export function groupByPair(events: readonly PairEvent[]): Map<string, PairEvent[]> {
  const groups = new Map<string, PairEvent[]>();
  for (const event of events) {
    const key = pairKey(pairOf(event.actor, event.target));
    if (!groups.get(key)?.push(event)) groups.set(key, [event]);
  }
  return groups;
}

export function isSwipeType(type: PairEventType): type is SwipeType {
  return (swipeTypes as readonly string[]).includes(type);
}

const likeTypes = { like: true, super_like: true, pass: false, rewind: false } satisfies Record<SwipeType, boolean>;

/** Whether two events of this type, one by each person, can make a match. */
export function isLike(type: PairEventType): boolean {
  return likeTypes[type as SwipeType] === true;
}

export function pairOfEvent({ actor, target }: PairEvent): Pair {
  return pairOf(actor, target);
}

export function parseSwipe(fields: Fields, origin: Origin): PairEvent {
  const actor = readUserId(fields.swiper_id, 'swiper_id');
  const target = readUserId(fields.swipee_id, 'swipee_id');
  if (actor === target) throw badEvent('a self-swipe: swiper_id and swipee_id are the same');
  return stamped(swipeTypeOf(fields), actor, target, fields, origin);
}

export function parseBlock(fields: Fields, origin: Origin): PairEvent {
  const type = readChoice(fields.type, 'type', blockTypes);
  const target = readUserId(fields.target_id, 'target_id');
  if (type === 'erase') return stamped(type, target, target, fields, origin);
  const actor = readUserId(fields.actor_id, 'actor_id');
  if (actor === target) throw badEvent('actor_id and target_id are the same');
  const event = stamped(type, actor, target, fields, origin);
  if (type === 'block' && fields.reason != null) {
    event.reason = readText(fields.reason, 'reason', eventLimits.reasonChars);
  }
  return event;
}

function swipeTypeOf({ type, liked }: Fields): SwipeType {
  if (liked == null) return readChoice(type, 'type', swipeTypes);
  if (typeof liked !== 'boolean') throw badEvent('liked is neither true nor false');
  if (type == null) return liked ? 'like' : 'pass';
  const named = readChoice(type, 'type', swipeTypes);
  if (named !== 'rewind' && isLike(named) !== liked) throw badEvent('type and liked contradict each other');
  return named;
}

function stamped(type: PairEventType, actor: UserId, target: UserId, fields: Fields, origin: Origin): PairEvent {
  const givenMs = readTime(fields.occurred_at, origin.timestampMs);
  const id = readEventId(fields.event_id) ?? (givenMs === undefined ? idFromPosition(origin) : idFromTime(givenMs));
  return { type, actor, target, atMs: givenMs ?? origin.timestampMs, id };
}
