// Checks an event of any kind that a program hands over, before it has a place in the log.

import { blockTypes, swipeTypes } from '../../schemas/avro-types.ts';
import type { Profile } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { readChoice, readTime } from '../../schemas/fields.ts';
import { hidesUnderWrongName } from '../../schemas/holds.ts';
import { eventIdSource, idFromPosition, numberedIdSource } from '../../schemas/ids.ts';
import { isSwipeType, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { isReportType, parseCaseEvent } from '../../schemas/report.ts';
import { protectiveTypeOf } from '../../schemas/salvage.ts';
import type { OutgoingCaseEvent, OutgoingEvent } from '../codec/wire-fields.ts';

export type CheckedInput =
  { kind: 'pair'; event: OutgoingEvent } | { kind: 'case'; event: OutgoingCaseEvent } | { kind: 'profile' };

const inputTypes = [...swipeTypes, ...blockTypes, 'profile'] as const;
const defaultId = idFromPosition({ partition: 0, offset: 0, timestampMs: 0 });
const nextCaseId = eventIdSource();
const nextPairId = numberedIdSource();

/** It throws `BAD_EVENT`. A profile is left to `checkProfileInput`, since one that is refused may still ask to hide. */
export function checkInput(fields: Fields): CheckedInput {
  const isBareSwipe = fields.type == null && 'liked' in fields;
  const type = isBareSwipe ? 'like' : readChoice(protectiveTypeOf(fields.type) ?? fields.type, 'type', inputTypes);
  if (type === 'profile') return { kind: 'profile' };
  const origin = { partition: 0, offset: 0, timestampMs: Date.now() };
  if (isReportType(type)) return { kind: 'case', event: asGiven(parseCaseEvent(fields, origin), nextCaseId) };
  const parse = isSwipeType(type) ? parseSwipe : parseBlock;
  return { kind: 'pair', event: asGiven(parse(fields, origin), nextPairId) };
}

export function checkProfileInput(fields: Fields, nowMs: number): { profile: Profile; atMs: number | undefined } {
  const given = hidesUnderWrongName(fields) ? { ...fields, visibility: 'paused' } : fields;
  return { profile: parseProfile(given, nowMs), atMs: readTime(fields.occurred_at, nowMs) };
}

/** With no time given, Kafka's clock and order place the event. An id of ours makes a batch that is sent twice count once. */
function asGiven<Event extends { atMs?: number; id: string; sequence?: number }>(
  parsed: Event,
  nextId: () => string,
): Event {
  if (parsed.sequence === undefined) return parsed;
  parsed.atMs = undefined;
  parsed.sequence = undefined;
  if (parsed.id === defaultId) parsed.id = nextId();
  return parsed;
}
