import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import { type Redis, Script } from '../../stores/redis/redis.ts';
import { bucketOf } from './buckets.ts';

const blankIds = new Script(new URL('./transient-sessions.lua', import.meta.url));

/** The one transient key that holds other people's ids: a list, with ids on the last line of each item. */
export const feedSessionName = 'feed-walk';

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
    const sessions = keys.filter((key) => key.includes(`}:${feedSessionName} `));
    for (const some of inChunks(sessions, 50))
      await Promise.all(some.map((key) => removeFromSession(redis, key, gone)));
  }
}

async function removeFromSession(redis: Redis, key: string, gone: Set<string>): Promise<void> {
  const steps = await redis.use((client) => client.lrange(key, 0, -1));
  const ids = steps.flatMap((step) => step.slice(step.lastIndexOf('\n') + 1).split(' '));
  const held = new Set(ids.filter((id) => gone.has(id)));
  if (held.size > 0) await redis.run(blankIds, key, [...held]);
}
