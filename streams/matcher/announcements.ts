import type { EndReason, MatchEventType } from '../../schemas/events.ts';
import type { Match, PairState } from '../../schemas/pair-rule.ts';

/** What the world has last been told of a pair. */
export interface Announced {
  version: number;
  match?: Match;
}

export interface Announcement {
  type: MatchEventType;
  version: number;
  matchId: string;
  atMs: number;
  reason?: EndReason;
  /** The time of the match that stood before. A recovery needs it to take an unsent announcement back. */
  previousMatchedAtMs?: number;
  /** Of the event that caused it. */
  trace?: string;
  /** Only historical events caused it. */
  historical?: boolean;
  /** One of its likes is historical, so its time says nothing of the engine's speed. */
  hasOldLike?: boolean;
}

/** What must be said so that the world knows the pair's state. A match that has already ended is not brought up. */
export function announcementsFor(announced: Announced, state: PairState, nowMs: number): Announcement[] {
  const { match: told } = announced;
  const { match } = state;
  const changes: Omit<Announcement, 'version'>[] = [];
  if (told && told.id !== match?.id) {
    changes.push({
      type: 'match_ended',
      matchId: told.id,
      previousMatchedAtMs: told.atMs,
      ...endOf(told, state, nowMs),
    });
  }
  if (match && match.id !== told?.id) {
    changes.push({ type: 'match_created', matchId: match.id, atMs: match.atMs });
  } else if (match && match.atMs !== told?.atMs) {
    changes.push({ type: 'match_corrected', matchId: match.id, atMs: match.atMs, previousMatchedAtMs: told?.atMs });
  }
  return changes.map((change, index) => Object.assign(change, { version: announced.version + index + 1 }));
}

function endOf(told: Match, { ended, erasedAtMs }: PairState, nowMs: number): { reason: EndReason; atMs: number } {
  const end = ended.find(({ id }) => id === told.id);
  if (end) return { reason: end.reason, atMs: end.endedAtMs };
  // An erased person's likes are not kept, so the history may no longer show the match.
  if (erasedAtMs !== undefined && erasedAtMs >= told.atMs) return { reason: 'erased', atMs: erasedAtMs };
  return { reason: 'retracted', atMs: nowMs };
}
