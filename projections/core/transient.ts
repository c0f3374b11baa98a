import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { bucketOf } from './buckets.ts';

/**
 * A key for what is not in the log, such as quotas and impressions. It must have an expiry. The user's id is its last
 * part, and `name` holds no space, so an erasure can find it.
 */
export function transientKey(redis: Redis, name: string, user: UserId): string {
  return `${redis.prefix}transient:{${bucketOf(user)}}:${name} ${user}`;
}

export async function removeTransient(redis: Redis, users: UserId[]): Promise<void> {
  const gone = new Set<string>(users);
  for await (const keys of redis.scan(`${redis.prefix}transient:*`)) {
    await redis.remove(keys.filter((key) => gone.has(key.slice(key.lastIndexOf(' ') + 1))));
  }
}
