// A checked event's fields, as they stand on its topic.

import type { WireFields } from '../../schemas/encoder.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { hasNoActor, isSwipeType } from '../../schemas/pair-event.ts';
import type { CaseEvent } from '../../schemas/report.ts';

/** Without a time or id, an event gets the defaults, which derive from where Kafka stores it. */
type Unstamped<Event> = Event extends unknown ? Omit<Event, 'atMs' | 'id'> & { atMs?: number; id?: string } : never;

export type OutgoingEvent = Unstamped<PairEvent>;
export type OutgoingCaseEvent = Unstamped<CaseEvent>;

export function fieldsOf({
  type,
  actor,
  target,
  reason,
  note,
  matchId,
  id,
  atMs,
  historical,
}: OutgoingEvent): WireFields {
  if (isSwipeType(type))
    return { type, swiper_id: actor, swipee_id: target, event_id: id, occurred_at: atMs, note, historical };
  const actorId = hasNoActor(type) ? undefined : actor;
  return {
    type,
    actor_id: actorId,
    target_id: target,
    reason,
    event_id: id,
    occurred_at: atMs,
    match_id: matchId,
    historical,
  };
}

export function fieldsOfCase(event: OutgoingCaseEvent): WireFields {
  const shared = {
    type: event.type,
    target_id: event.target,
    event_id: event.id,
    occurred_at: event.atMs,
    historical: event.historical,
  };
  return event.type === 'report'
    ? { ...shared, actor_id: event.actor, reason: event.reason, text: event.text }
    : { ...shared, report_id: event.reportId, resolution: event.resolution };
}
