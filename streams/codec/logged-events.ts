import type { MatchEvent, Profile } from '../../schemas/events.ts';
import type { Hold } from '../../schemas/holds.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import { basisOf, noVersion, versionOf } from '../../schemas/profile-version.ts';
import type { CaseEvent } from '../../schemas/report.ts';
import type { Topic } from '../../schemas/topics.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { OffsetRange } from '../../stores/offsets.ts';

export interface ProfileChange {
  userId: UserId;
  /** Null removes the profile. */
  profile: Profile | null;
  atMs: number;
  partition: number;
  offset: number;
  storedAtMs: number;
  /** On an amendment, such as a change of location: the version that it amends. */
  basis?: string;
}

/** What lies where in profile-events, refused records too. */
export interface ProfileRecord {
  userId: UserId;
  partition: number;
  offset: number;
  key: Buffer;
  isTombstone: boolean;
  /** What would be left of the user if compaction kept this record alone. Undefined if no other can be put in its place. */
  says?: { version: string; holds: Hold[] };
}

export interface LoggedMatchEvent extends MatchEvent {
  partition: number;
  offset: number;
  storedAtMs: number;
}

export interface LoggedEvent extends PairEvent {
  partition: number;
  offset: number;
  /** Only on what was read from block-events. */
  storedAtMs?: number;
  /** Where it was published, if that was in another region. */
  fromRegion?: string;
}

export type LoggedCaseEvent = CaseEvent & Pick<LoggedEvent, 'partition' | 'offset' | 'storedAtMs' | 'fromRegion'>;

/** A ban or unban of someone erased, as the archive keeps it. */
export type NamelessBan = Omit<LoggedEvent, 'actor' | 'target'> & { targetKey: string };

export interface Events {
  swipes: LoggedEvent[];
  blocks: LoggedEvent[];
  reports: LoggedCaseEvent[];
  namelessBans: NamelessBan[];
  profiles: ProfileChange[];
  holds: Hold[];
  profileRecords: ProfileRecord[];
  matches: LoggedMatchEvent[];
}

/** The good events between two positions. */
export interface Replayed extends Events, OffsetRange {
  /** Of the records or rows that were read. */
  count: number;
  /** Whether more is waiting in the log already. */
  behind: boolean;
}

export interface BadRecord {
  record: LogRecord;
  reason: string;
}

export function noEvents(): Events {
  return {
    swipes: [],
    blocks: [],
    reports: [],
    namelessBans: [],
    profiles: [],
    holds: [],
    profileRecords: [],
    matches: [],
  };
}

export function addEvents(into: Events, more: Events): void {
  for (const [kind, some] of Object.entries(more) as [keyof Events, never[]][]) {
    into[kind] = into[kind].length === 0 ? some : (into[kind] as never[]).concat(some);
  }
}

export function eventsOn(topics: readonly Topic[], events: Events): Events {
  return {
    swipes: topics.includes('swipe-events') ? events.swipes : [],
    blocks: topics.includes('block-events') ? events.blocks : [],
    reports: topics.includes('block-events') ? events.reports : [],
    namelessBans: topics.includes('block-events') ? events.namelessBans : [],
    profiles: topics.includes('profile-events') ? events.profiles : [],
    holds: topics.includes('profile-events') ? events.holds : [],
    profileRecords: topics.includes('profile-events') ? events.profileRecords : [],
    matches: topics.includes('match-events') ? events.matches : [],
  };
}

export function hasAny(events: Events): boolean {
  return Object.values(events).some((some) => some.length > 0);
}

/** A tombstone with no version removes nothing. It carries the holds of someone who has never had a profile. */
export function carriesHoldsOnly(change: ProfileChange): boolean {
  return !change.profile && basisOf(versionOf(change)) === basisOf(noVersion);
}
