import type { Redis as Client } from 'ioredis';
import { userTags } from '../../projections/core/buckets.ts';
import { feedSessionName, transientKey } from '../../projections/core/transient.ts';
import { pageOf } from '../../projections/signals/pages.ts';
import { messageOf } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';

const oldKey = /^(transient|sweeper|signals_v1_\w+):\{(\d+)\}:(.*)$/s;
const recordKey = /^([^{]*:signals_v1_\w+:\{[^}]*\}:)of:(.*)$/s;

/** Format 1 tagged each bucket with its number, and named a transient key's user by id. It can be repeated. */
export async function retagKeys(redis: Redis): Promise<void> {
  const canRename = !(await redis.isCluster());
  async function retag(client: Client, key: string): Promise<void> {
    const next = todaysKey(redis, key);
    if (next === null) await client.unlink(key);
    else if (recordKey.test(next)) await moveIntoPage(client, key, next);
    else if (next !== key) await (canRename ? rename : copyAndDelete)(client, key, next);
  }
  for await (const keys of redis.scan(`${redis.prefix}*:{[0-9]*`)) {
    await redis.use((client) => Promise.all([...new Set(keys)].map((key) => retag(client, key))));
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

/** Format 1 had a key for each user's signals. */
async function moveIntoPage(client: Client, key: string, retagged: string): Promise<void> {
  const [, base, user] = recordKey.exec(retagged)!;
  const record = await client.getBuffer(key);
  if (record) await client.hset(base + pageOf(user!).name, user!, record);
  await client.unlink(key);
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
