import type { Redis as Client } from 'ioredis';
import { userTags } from '../../projections/core/buckets.ts';
import { feedSessionName, transientKey } from '../../projections/core/transient.ts';
import { messageOf } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';

const oldKey = /^(transient|sweeper|signals_v1_\w+):\{(\d+)\}:(.*)$/s;

/** Format 1 tagged each bucket with its number, and named a transient key's user by id. It can be repeated. */
export async function retagKeys(redis: Redis): Promise<void> {
  const canRename = !(await redis.isCluster());
  for await (const keys of redis.scan(`${redis.prefix}*:{[0-9]*`)) {
    await redis.use((client) =>
      Promise.all(
        [...new Set(keys)].map(async (key) => {
          const next = todaysKey(redis, key);
          if (next === null) await client.unlink(key);
          else if (next !== key) await (canRename ? rename : copyAndDelete)(client, key, next);
        }),
      ),
    );
  }
}

/** Null for a feed session, which holds ids. */
function todaysKey(redis: Redis, key: string): string | null {
  const [, kind, bucket, name] = oldKey.exec(key.slice(redis.prefix.length)) ?? [];
  if (!kind) return key;
  if (kind !== 'transient') return `${redis.prefix}${kind}:{${userTags[Number(bucket)]}}:${name}`;
  const [what, user] = name!.split(' ') as [string, UserId];
  return what === feedSessionName ? null : transientKey(redis, what, user);
}

async function rename(client: Client, key: string, next: string): Promise<void> {
  // It may have expired.
  await client
    .rename(key, next)
    .catch((error) => (/no such key/i.test(messageOf(error)) ? undefined : Promise.reject(error)));
}

async function copyAndDelete(client: Client, key: string, next: string): Promise<void> {
  const [leftMs, value] = await Promise.all([client.pttl(key), client.dumpBuffer(key)]);
  if (value) await client.restore(next, leftMs < 0 ? 0 : Math.max(1, leftMs), value, 'REPLACE');
  await client.unlink(key);
}
