import type { MatchEventType } from '../../schemas/events.ts';
import type { Announcement } from '../../streams/matcher/announcements.ts';

/** What the new rules change on match-events. */
export interface Tally {
  made: number;
  ended: number;
  corrected: number;
}

export const noChanges = (): Tally => ({ made: 0, ended: 0, corrected: 0 });

const counted = { match_created: 'made', match_ended: 'ended', match_corrected: 'corrected' } as const satisfies Record<
  MatchEventType,
  keyof Tally
>;

export function addTo(tally: Tally, announcements: Announcement[]): void {
  for (const { type } of announcements) tally[counted[type]]++;
}
