import { blockTypes, swipeTypes } from './avro-types.ts';
import type { BlockType, SwipeType } from './events.ts';
import { badEvent, type Fields, readChoice, readEventId, readTime, readUserId } from './fields.ts';
import { idFromPosition, idFromTime, type Origin } from './ids.ts';
import { matchIdPattern } from './match-event.ts';
import { type Pair, pairKey, pairOf } from './pair.ts';
import { salvage } from './salvage.ts';
import { sequenceInLog } from './sequence.ts';
import type { UserId } from './user-id.ts';

export type PairEventType = SwipeType | BlockType;

/** A swipe or block event, checked and with its defaults filled in. An erasure's actor is its target. */
export interface PairEvent {
  type: PairEventType;
  actor: UserId;
  target: UserId;
  atMs: number;
  id: string;
  /** Orders it among events with the same time. See `sequence.ts`. */
  sequence?: number;
  reason?: string;
  /** The match that an unmatch names. */
  matchId?: string;
  /** It counts although a part of its record was wrong. */
  salvaged?: boolean;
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

/** An act that protects someone counts whenever it is clear whom it names. An unblock must be right in every part. */
export function parseBlock(given: Fields, origin: Origin): PairEvent {
  const fields = given.type === 'unblock' ? given : salvage(given, origin.timestampMs);
  const type = readChoice(fields.type, 'type', blockTypes);
  const target = readUserId(fields.target_id, 'target_id');
  const actor = type === 'erase' ? target : readUserId(fields.actor_id, 'actor_id');
  if (actor === target && type !== 'erase') throw badEvent('actor_id and target_id are the same');
  const event = stamped(type, actor, target, fields, origin);
  if (type === 'block' && fields.reason != null) event.reason = fields.reason as string;
  if (type === 'unmatch' && typeof fields.match_id === 'string') {
    const id = fields.match_id.toLowerCase();
    if (matchIdPattern.test(id)) event.matchId = id;
  }
  if (fields !== given) event.salvaged = true;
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
  if (givenMs !== undefined) return { type, actor, target, atMs: givenMs, id };
  return { type, actor, target, atMs: origin.timestampMs, id, sequence: sequenceInLog(origin) };
}

/** 0 for no events. */
export function latestTimeOf(events: readonly PairEvent[]): number {
  return events.reduce((latest, { atMs }) => Math.max(latest, atMs), 0);
}
