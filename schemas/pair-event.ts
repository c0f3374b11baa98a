import { blockTypes, swipeTypes } from './avro-types.ts';
import type { BlockType, SwipeType } from './events.ts';
import { badEvent, type Fields, readChoice, readEventId, readTime, readUserId } from './fields.ts';
import { idFromPosition, idFromTime, type Origin, uuidPattern } from './ids.ts';
import { eventLimits } from './limits.ts';
import { type Pair, pairKey, pairOf } from './pair.ts';
import { salvage, storableText } from './salvage.ts';
import { sequenceInLog } from './sequence.ts';
import type { UserId } from './user-id.ts';

export type PairEventType = SwipeType | BlockType;

/** A swipe or block event, checked and with its defaults filled in. The actor of an erasure, a ban or an unban is its target. */
export interface PairEvent {
  type: PairEventType;
  actor: UserId;
  target: UserId;
  atMs: number;
  id: string;
  /** Orders it among events with the same time. See `sequence.ts`. */
  sequence?: number;
  reason?: string;
  /** On a like. */
  note?: string;
  /** The match that an unmatch names. */
  matchId?: string;
  historical?: true;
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

export function isSwipeType(type: string): type is SwipeType {
  return (swipeTypes as readonly string[]).includes(type);
}

const likeTypes = { like: true, super_like: true, pass: false, rewind: false } satisfies Record<SwipeType, boolean>;

/** Whether two events of this type, one by each person, can make a match. */
export function isLike(type: PairEventType): boolean {
  return likeTypes[type as SwipeType] === true;
}

export function isBlockOrUnblock({ type }: Pick<PairEvent, 'type'>): boolean {
  return type === 'block' || type === 'unblock';
}

export function isBanOrUnban({ type }: Pick<PairEvent, 'type'>): boolean {
  return type === 'ban' || type === 'unban';
}

/** Whether an event of this type names only its target. */
export function hasNoActor(type: PairEventType): boolean {
  return type === 'erase' || type === 'ban' || type === 'unban';
}

export function pairOfEvent({ actor, target }: PairEvent): Pair {
  return pairOf(actor, target);
}

export function parseSwipe(fields: Fields, origin: Origin): PairEvent {
  const actor = readUserId(fields.swiper_id, 'swiper_id');
  const target = readUserId(fields.swipee_id, 'swipee_id');
  if (actor === target) throw badEvent('a self-swipe: swiper_id and swipee_id are the same');
  const event = stamped(swipeTypeOf(fields), actor, target, fields, origin);
  // No match is lost over a note: one that is too long is cut.
  const note = isLike(event.type) && storableText(fields.note, eventLimits.noteChars);
  if (note) event.note = note;
  return event;
}

/** An act that protects someone counts whenever it is clear whom it names. An unblock or an unban must be right in every part. */
export function parseBlock(given: Fields, origin: Origin): PairEvent {
  const fields = salvageIfProtective(given, origin);
  const type = readChoice(fields.type, 'type', blockTypes);
  if (type === 'report' || type === 'report_resolved') throw badEvent('a report is no event of a pair');
  const target = readUserId(fields.target_id, 'target_id');
  const actor = hasNoActor(type) ? target : readUserId(fields.actor_id, 'actor_id');
  if (actor === target && !hasNoActor(type)) throw badEvent('actor_id and target_id are the same');
  const event = stamped(type, actor, target, fields, origin);
  if ((type === 'block' || type === 'ban') && fields.reason != null) event.reason = fields.reason as string;
  if (type === 'unmatch' && typeof fields.match_id === 'string') {
    const id = fields.match_id.toLowerCase();
    if (uuidPattern.test(id)) event.matchId = id;
  }
  return event;
}

/** Whether `parseBlock` takes these fields only by dropping or mending a part. */
export function needsSalvage(fields: Fields, origin: Origin): boolean {
  return salvageIfProtective(fields, origin) !== fields;
}

function salvageIfProtective(fields: Fields, origin: Origin): Fields {
  return fields.type === 'unblock' || fields.type === 'unban' ? fields : salvage(fields, origin.timestampMs);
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
  const { atMs, id, sequence } = readStamp(fields, origin);
  const event: PairEvent =
    sequence === undefined ? { type, actor, target, atMs, id } : { type, actor, target, atMs, id, sequence };
  if (fields.historical === true) event.historical = true;
  return event;
}

/** An event's time and id, or their defaults. Only one that gives no time has a sequence number. */
export function readStamp(fields: Fields, origin: Origin): Pick<PairEvent, 'atMs' | 'id' | 'sequence'> {
  const givenMs = readTime(fields.occurred_at, origin.timestampMs);
  const id = readEventId(fields.event_id) ?? (givenMs === undefined ? idFromPosition(origin) : idFromTime(givenMs));
  return {
    atMs: givenMs ?? origin.timestampMs,
    id,
    sequence: givenMs === undefined ? sequenceInLog(origin) : undefined,
  };
}

/** 0 for no events. */
export function latestTimeOf(events: readonly Pick<PairEvent, 'atMs'>[]): number {
  return events.reduce((latest, { atMs }) => Math.max(latest, atMs), 0);
}

/** With repeats. */
export function peopleIn(events: readonly Pick<PairEvent, 'actor' | 'target'>[]): UserId[] {
  const people: UserId[] = [];
  for (const { actor, target } of events) people.push(actor, target);
  return people;
}
