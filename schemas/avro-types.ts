// Generated from avro/ by every build and check. Change the schemas, not this file.
export const swipeTypes = ['like', 'super_like', 'pass', 'rewind'] as const;
export const blockTypes = ['block', 'unblock', 'unmatch', 'erase', 'ban', 'unban', 'report', 'report_resolved'] as const;
export const matchEventTypes = ['match_created', 'match_ended', 'match_corrected'] as const;
export const endReasons = ['unmatched', 'blocked', 'erased', 'retracted'] as const;
export const visibilities = ['visible', 'paused', 'incognito'] as const;
export const swipeRecordFields = ['type', 'swiper_id', 'swipee_id', 'event_id', 'occurred_at', 'note', 'historical'] as const;
export const blockRecordFields = ['type', 'actor_id', 'target_id', 'reason', 'event_id', 'occurred_at', 'match_id', 'text', 'report_id', 'resolution', 'historical'] as const;
export const profileRecordFields = ['type', 'user_id', 'name', 'birth_date', 'bio', 'photos', 'gender', 'seeking', 'age_min', 'age_max', 'radius_km', 'location', 'visibility', 'event_id', 'occurred_at', 'home_region', 'home_since', 'visiting', 'visiting_since', 'attributes', 'genders', 'filters'] as const;
