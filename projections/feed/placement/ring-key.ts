// The ring's order is secret. Whoever knew it could tell the likers on a page, who come from outside the stretch read.
import { createHmac, randomBytes } from 'node:crypto';
import type { UserId } from '../../../schemas/user-id.ts';
import type { Redis } from '../../../stores/redis/redis.ts';

/** People are scored by a keyed hash of their id, so any stretch of this ring is an even sample of them all. */
export const ringSize = 2 ** 30;

/**
 * The namespace's key, which becomes `ifNone` on first use. Scans take their scores from Redis, so if it is lost, those
 * who are placed by the next one only get other places.
 */
export async function ringKey(redis: Redis, ifNone = randomBytes(32).toString('base64')): Promise<string> {
  const name = `${redis.prefix}ring-key`;
  const [, stored] = await redis.use((client) => Promise.all([client.set(name, ifNone, 'NX'), client.get(name)]));
  return stored ?? ifNone;
}

export function ringScore(key: string, user: UserId): number {
  return createHmac('sha256', key).update(user).digest().readUInt32BE() % ringSize;
}
