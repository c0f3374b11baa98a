import type { MatchEvent, Profile } from '../../schemas/events.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { Topic } from '../../schemas/topics.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';

export interface ProfileChange {
  userId: UserId;
  /** Null removes the profile. */
  profile: Profile | null;
  atMs: number;
  partition: number;
  offset: number;
  storedAtMs: number;
}

export interface LoggedMatchEvent extends MatchEvent {
  partition: number;
  offset: number;
}

export interface LoggedEvent extends PairEvent {
  partition: number;
  offset: number;
}

export interface Events {
  swipes: LoggedEvent[];
  blocks: LoggedEvent[];
  profiles: ProfileChange[];
  matches: LoggedMatchEvent[];
}

export interface BadRecord {
  record: LogRecord;
  reason: string;
}

export function noEvents(): Events {
  return { swipes: [], blocks: [], profiles: [], matches: [] };
}

export function eventsOn(topics: readonly Topic[], events: Events): Events {
  return {
    swipes: topics.includes('swipe-events') ? events.swipes : [],
    blocks: topics.includes('block-events') ? events.blocks : [],
    profiles: topics.includes('profile-events') ? events.profiles : [],
    matches: topics.includes('match-events') ? events.matches : [],
  };
}

export function hasAny({ swipes, blocks, profiles, matches }: Events): boolean {
  return swipes.length + blocks.length + profiles.length + matches.length > 0;
}
