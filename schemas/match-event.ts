import { endReasons, matchEventTypes } from './avro-types.ts';
import type { MatchEvent } from './events.ts';
import { badEvent, type Fields, readChoice, readEventId, readInteger, readTime, readUserId } from './fields.ts';
import { uuidPattern } from './ids.ts';

export function parseMatchEvent(fields: Fields): MatchEvent {
  const type = readChoice(fields.type, 'type', matchEventTypes);
  const userA = readUserId(fields.user_a, 'user_a');
  const userB = readUserId(fields.user_b, 'user_b');
  if (userA >= userB) throw badEvent('user_a does not sort before user_b');
  if (typeof fields.match_id !== 'string' || !uuidPattern.test(fields.match_id)) {
    throw badEvent('match_id is not a UUID');
  }
  const eventId = readEventId(fields.event_id);
  const atMs = readTime(fields.occurred_at, Date.UTC(9999, 0));
  if (eventId === undefined || atMs === undefined) throw badEvent('event_id or occurred_at is missing');
  return {
    type,
    match_id: fields.match_id,
    user_a: userA,
    user_b: userB,
    version: readInteger(fields.version, 'version', 1, 2 ** 30),
    ...(type === 'match_ended' && { reason: readChoice(fields.reason, 'reason', endReasons) }),
    event_id: eventId,
    occurred_at: new Date(atMs).toISOString(),
    ...(fields.historical === true && { historical: true }),
  };
}

/** On a match that is news although one of its likes is historical. It counts in no latency figure. */
export const oldLikeHeader = 'requite.old-like';
