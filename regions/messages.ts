// What stands on a region's outbound topic. It is always JSON, since regions need not share a schema registry.

import { hash } from 'node:crypto';
import { blockTypes, swipeTypes } from '../schemas/avro-types.ts';
import { encodeJson } from '../schemas/encoder.ts';
import type { Profile } from '../schemas/events.ts';
import { asFields, badEvent, type Fields, readChoice, readUserId } from '../schemas/fields.ts';
import { type Hold, type HoldReason, holdReasons } from '../schemas/holds.ts';
import { decodeJson } from '../schemas/json.ts';
import { isBanOrUnban, isSwipeType, type PairEvent, parseBlock, parseSwipe } from '../schemas/pair-event.ts';
import { parseProfile } from '../schemas/profile.ts';
import { versionPattern } from '../schemas/profile-version.ts';
import { readRegionName } from '../schemas/residence.ts';
import { readSequence } from '../schemas/sequence.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { asBadRecord } from '../streams/codec/decode.ts';
import type { BadRecord } from '../streams/codec/logged-events.ts';
import { fieldsOf } from '../streams/codec/wire-fields.ts';

/** A region that knows of a user, and so must hear of their move and their erasure. With `card`, it shows them too. */
export interface Holder {
  region: string;
  card: boolean;
}

export type Message = { to: string } & (
  | { kind: 'event'; event: PairEvent; homes: [actor: string, target: string] }
  | { kind: 'erase'; event: PairEvent }
  | { kind: 'ban'; event: PairEvent } // An unban too.
  | { kind: 'hold'; hold: Hold }
  | { kind: 'ask'; user: UserId } // Who lives where is not known everywhere. The home answers with a card.
  | { kind: 'card'; user: UserId; version: string; profile: Profile | null } // Null says only: they live with us.
  | { kind: 'move'; user: UserId; version: string; profile: Profile; holders: Holder[]; blocks: PairEvent[] }
);

/** In place of a region's name. Such a message also reaches the regions that are added later. */
export const everyRegion = '*';

export const isSwipe = ({ type }: PairEvent): boolean => isSwipeType(type);

const blockFieldsOf = (event: PairEvent): object => ({
  ...fieldsOf(event),
  sequence: event.sequence,
  occurred_at: new Date(event.atMs),
});

const keyOf = (...parts: string[]): Buffer => Buffer.from(parts.join(' '), 'latin1');

/** The topic is compacted. Each event has a key of its own, while a card gives way to the next, or to an erasure. */
export function recordOf(message: Message): OutgoingRecord {
  const { to } = message;
  if ('event' in message) {
    const { actor, target, type, id, atMs } = message.event;
    const fields = { to, ...fieldsOf(message.event), sequence: message.event.sequence };
    if (message.kind === 'erase') return { key: keyOf(to, 'card', target), value: encodeJson(fields) };
    return {
      // A hash, since the tombstone that an erasure brings keeps the key.
      key: keyOf(to, type, hash('sha256', [actor, target, atMs, id].join(' '), 'base64url')),
      value: encodeJson(message.kind === 'ban' ? fields : { ...fields, homes: message.homes }),
    };
  }
  if (message.kind === 'hold') {
    const { userId, reason, version } = message.hold;
    return {
      key: keyOf(to, `hold ${reason}`, userId),
      value: encodeJson({ type: 'hold', to, user_id: userId, reason, version }),
    };
  }
  const { kind, user, ...rest } = message;
  const blocks = message.kind === 'move' ? message.blocks.map(blockFieldsOf) : undefined;
  return { key: keyOf(to, kind, user), value: encodeJson({ type: kind, user_id: user, ...rest, blocks }) };
}

export function tombstoneOf(to: string, kind: 'card' | 'move' | `hold ${HoldReason}`, user: UserId): OutgoingRecord {
  return { key: keyOf(to, kind, user), value: null };
}

/** With `reader`, only what is addressed to that region. */
export function readMessages(records: LogRecord[], reader?: string): { messages: Message[]; bad: BadRecord[] } {
  const messages: Message[] = [];
  const bad: BadRecord[] = [];
  for (const record of records) {
    if (record.value === null) continue;
    try {
      const fields = decodeJson(record.value);
      const to = fields.to === everyRegion ? everyRegion : readRegionName(fields.to, 'to');
      if (to === everyRegion || to === (reader ?? to)) messages.push(parseMessage(to, fields, record));
    } catch (error) {
      bad.push(asBadRecord(record, error));
    }
  }
  return { messages, bad };
}

function parseMessage(to: string, fields: Fields, record: LogRecord): Message {
  const type = readChoice(fields.type, 'type', [...swipeTypes, ...blockTypes, 'ask', 'card', 'move', 'hold'] as const);
  if (type === 'hold') {
    const hold = {
      userId: readUserId(fields.user_id, 'user_id'),
      reason: readChoice(fields.reason, 'reason', holdReasons),
      version: readVersion(fields.version),
    };
    return { to, kind: type, hold };
  }
  if (type === 'ask') return { to, kind: type, user: readUserId(fields.user_id, 'user_id') };
  if (type === 'card' || type === 'move') return parseProfileMessage(to, type, fields, record);
  if (fields.event_id == null || fields.occurred_at == null) throw badEvent('event_id or occurred_at is missing');
  const event = parseEvent(isSwipeType(type) ? parseSwipe : parseBlock, fields, record);
  if (type === 'erase') return { to, kind: 'erase', event };
  if (isBanOrUnban(event)) return { to, kind: 'ban', event };
  const [one, other] = Array.isArray(fields.homes) ? fields.homes : [];
  return { to, kind: 'event', event, homes: [readRegionName(one, 'homes[0]'), readRegionName(other, 'homes[1]')] };
}

function parseProfileMessage(to: string, kind: 'card' | 'move', fields: Fields, record: LogRecord): Message {
  const user = readUserId(fields.user_id, 'user_id');
  const version = readVersion(fields.version);
  if (kind === 'card' && fields.profile == null) return { to, kind, user, version, profile: null };
  const profile = parseProfile(asFields(fields.profile, 'profile'), Number(version.slice(0, 14)));
  if (profile.user_id !== user) throw badEvent("user_id is not the profile's");
  if (kind === 'card') return { to, kind, user, version, profile };
  if (profile.home_region !== to) throw badEvent('a move is not addressed to the new home');
  if (!Array.isArray(fields.holders) || !Array.isArray(fields.blocks))
    throw badEvent('holders or blocks is not a list');
  const blocks = fields.blocks.map((block) => parseEvent(parseBlock, asFields(block, 'a block'), record));
  return { to, kind, user, version, profile, holders: fields.holders.map(readHolder), blocks };
}

function parseEvent(parse: typeof parseSwipe, fields: Fields, record: LogRecord): PairEvent {
  const event = parse(fields, record);
  const sequence = readSequence(fields.sequence);
  return sequence === undefined ? event : { ...event, sequence };
}

function readVersion(value: unknown): string {
  if (typeof value === 'string' && versionPattern.test(value)) return value;
  throw badEvent('version is not 30 digits, or twice that');
}

function readHolder(value: unknown): Holder {
  const { region, card } = asFields(value, 'a holder');
  return { region: readRegionName(region, "a holder's region"), card: card === true };
}
