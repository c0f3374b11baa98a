import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { userKey } from '../../stores/user-key.ts';
import { bucketOf } from './buckets.ts';

/** A list of the cards that a user was served lately. */
export const feedSessionName = 'feed-walk';

/** The profile by which a user's likers are counted today. */
export const countedSearchName = 'counted-search';

/**
 * A key for what is not in the log, such as quotas and impressions. It must have an expiry, and hold no user's id, since
 * an erasure does not look for it.
 */
export function transientKey(redis: Redis, name: string, user: UserId): string {
  return `${redis.prefix}transient:{${bucketOf(user)}}:${name} ${userKey(user)}`;
}
