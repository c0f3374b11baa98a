// Checked events as records of the input topics.
import type { Encoder } from '../../schemas/encoder.ts';
import type { Profile } from '../../schemas/events.ts';
import { type HoldReason, holdOnlyHeader, holdsHeader } from '../../schemas/holds.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import { sequenceHeader } from '../../schemas/sequence.ts';
import type { Topic } from '../../schemas/topics.ts';
import { traceHeader } from '../../schemas/trace.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import { literalKeyHeaders } from '../codec/profile-key.ts';
import { fieldsOf, fieldsOfCase, type OutgoingCaseEvent, type OutgoingEvent } from '../codec/wire-fields.ts';

export const inputKinds = ['swipe', 'block', 'profile'] as const;
export const inputTopics: readonly Topic[] = ['swipe-events', 'block-events', 'profile-events'];
export type Encoders = Record<(typeof inputKinds)[number], Encoder>;

export interface ProfileWrite {
  type: 'profile';
  target: UserId;
  /** Null removes it. */
  profile: Profile | null;
  atMs?: number;
  hold?: HoldReason;
}

/** Hides someone, and leaves their profile as it is. */
export interface HoldWrite {
  type: 'hold';
  target: UserId;
  reason: HoldReason;
}

/** Whatever a row of a file or a source can mean. `target` is the record's key. */
export type Write = OutgoingEvent | OutgoingCaseEvent | ProfileWrite | HoldWrite;

export interface ProfileOptions {
  atMs?: number;
  headers?: Record<string, string>;
  /** By default, the user's id and its usual partition. */
  place?: { key: Buffer; partition: number };
}

export function topicOf({ type }: Write): Topic {
  if (isSwipeType(type)) return 'swipe-events';
  return type === 'profile' || type === 'hold' ? 'profile-events' : 'block-events';
}

export function recordOf(write: Write, encoders: Encoders): OutgoingRecord {
  const key = keyOf(write.target);
  switch (write.type) {
    case 'profile': {
      const headers = write.hold && { [holdsHeader]: write.hold };
      return profileRecordOf(write.target, write.profile, { atMs: write.atMs, headers }, encoders);
    }
    case 'hold': {
      const headers = { [holdOnlyHeader]: write.reason, ...literalKeyHeaders(key, write.target) };
      return { key, value: Buffer.from('{}'), headers };
    }
    case 'report':
    case 'report_resolved':
      return { key, value: encoders.block(fieldsOfCase(write)) };
    default: {
      const encode = isSwipeType(write.type) ? encoders.swipe : encoders.block;
      return { key, headers: headersFor(write), value: encode(fieldsOf(write)) };
    }
  }
}

export function profileRecordOf(
  userId: string,
  profile: Profile | null,
  { atMs, headers, place }: ProfileOptions,
  encoders: Encoders,
): OutgoingRecord {
  const key = place?.key ?? Buffer.from(userId, 'latin1');
  const value = profile && encoders.profile({ type: 'profile', ...profile, occurred_at: atMs });
  const all = { ...headers, ...literalKeyHeaders(key, userId) };
  return { key, value, headers: Object.keys(all).length > 0 ? all : undefined };
}

function headersFor({ trace, sequence }: OutgoingEvent): OutgoingRecord['headers'] {
  if (!trace && sequence === undefined) return undefined;
  const headers: Record<string, string> = {};
  if (trace) headers[traceHeader] = trace;
  if (sequence !== undefined) headers[sequenceHeader] = String(sequence);
  return headers;
}

/** An id is ASCII. For so few bytes, a loop is faster than any native call. */
function keyOf(id: UserId): Buffer {
  const key = Buffer.allocUnsafe(id.length);
  for (let at = 0; at < id.length; at++) key[at] = id.charCodeAt(at);
  return key;
}
