// The events as they stand on the topics, and as programs outside Requite see them.

import type { blockTypes, endReasons, matchEventTypes, swipeTypes, visibilities } from './avro-types.ts';

export type SwipeType = (typeof swipeTypes)[number];
export type ReportType = 'report' | 'report_resolved';
/** The types on block-events that bear on who may see whom. */
export type BlockType = Exclude<(typeof blockTypes)[number], ReportType>;
export type MatchEventType = (typeof matchEventTypes)[number];
export type EndReason = (typeof endReasons)[number];
export type Visibility = (typeof visibilities)[number];

interface Stamped {
  /** Events with the same people, direction, type and id are one event. */
  event_id?: string;
  /** An ISO 8601 time with its zone. The default is the time at which Kafka stored the record. */
  occurred_at?: string | Date;
  /** It happened before the app moved in. What only such events cause notifies nobody. */
  historical?: boolean;
}

export interface SwipeEvent extends Stamped {
  type: SwipeType;
  swiper_id: string;
  swipee_id: string;
  /** On a like: up to 500 characters for the swipee. */
  note?: string;
}

export interface BlockEvent extends Stamped {
  type: Exclude<BlockType, 'erase' | 'ban' | 'unban'>;
  actor_id: string;
  target_id: string;
  reason?: string;
  /** On an unmatch: the match that it ends, whatever the times. */
  match_id?: string;
}

export interface EraseEvent extends Stamped {
  type: 'erase';
  target_id: string;
}

export interface BanEvent extends Stamped {
  type: 'ban' | 'unban';
  target_id: string;
  reason?: string;
}

export interface ReportEvent extends Stamped {
  type: 'report';
  actor_id: string;
  target_id: string;
  reason: string;
  text?: string;
}

export interface ReportResolvedEvent extends Stamped {
  type: 'report_resolved';
  /** The person who was reported. */
  target_id: string;
  report_id: string;
  /** What was decided, such as `dismissed`. */
  resolution?: string;
}

export type AttributeValue = boolean | number | string | string[];
export type Attributes = Record<string, AttributeValue>;

/** Both ends count. */
export interface Range {
  min?: number;
  max?: number;
}

/** What an attribute must be: that flag, one of these choices, or a number in this range. */
export type Filter = boolean | string[] | Range;
export type Filters = Record<string, Filter>;

export interface Location {
  lat: number;
  lng: number;
}

/** Only where regions are configured, and set by Requite. Times are ISO 8601. */
export interface Residence {
  home_region?: string;
  /** When the home moved there. A first home has none. */
  home_since?: string;
  /** The other region in which the location lies. */
  visiting?: string;
  visiting_since?: string;
}

export interface Profile extends Residence {
  user_id: string;
  name: string;
  /** YYYY-MM-DD. */
  birth_date: string;
  bio: string;
  photos: string[];
  gender: string;
  /** All of them, `gender` first. Absent for someone who has one. */
  genders?: string[];
  /** The genders sought. Empty means anyone. */
  seeking: string[];
  age_min: number;
  age_max: number;
  radius_km: number;
  location: Location | null;
  visibility: Visibility;
  /** The app's own fields. Absent when there are none. */
  attributes?: Attributes;
  /** On others' attributes. Absent when there are none. */
  filters?: Filters;
}

export interface ProfileEvent extends Stamped, Partial<Profile> {
  type: 'profile';
  user_id: string;
  name: string;
  birth_date: string;
  gender: string;
}

export type InputEvent =
  SwipeEvent | BlockEvent | EraseEvent | BanEvent | ReportEvent | ReportResolvedEvent | ProfileEvent;

export interface MatchEvent {
  type: MatchEventType;
  match_id: string;
  user_a: string;
  user_b: string;
  /** Counts the pair's events from 1. Readers keep the highest. */
  version: number;
  /** Only on `match_ended`. */
  reason?: EndReason;
  event_id: string;
  /** When the match began or, on `match_ended`, when it ended. */
  occurred_at: string;
  /** It corrects the past, as an upgrade may. Update your own tables, but notify nobody. */
  historical?: true;
}

/** Each kind has its own topic, `<kind>-events`, and its own Avro schema. */
export type EventKind = 'swipe' | 'block' | 'profile' | 'match';
export const eventKinds: readonly EventKind[] = ['swipe', 'block', 'profile', 'match'];
