import { createHash } from 'node:crypto';
import { isLike } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { type Redis, Script } from '../../stores/redis/redis.ts';
import { bucketOf } from '../core/buckets.ts';
import { type EventHashes, eventsIn } from '../core/event-hashes.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import { DatedBlooms } from './bloom.ts';

const script = new Script(new URL('./archive.lua', import.meta.url));
const mostAtOnce = 10_000;

export const bloomKey = (hashes: EventHashes, user: UserId): string =>
  hashes.buckets.key(bucketOf(user), `bloom:${user}`);

/** A filter holds this beside the id of someone who was liked, since a block voids a like but not a pass. */
export const likeMark = (other: UserId): string => `like ${other}`;

/** Moves a user's swipes that are too old or too many into their Bloom filters. Rewinds and blocks stay exact. */
export async function archive(
  redis: Redis,
  hashes: EventHashes,
  user: UserId,
  nowMs: number,
  returnBeforeMs: number,
): Promise<void> {
  const plain = (await hashes.entriesOf(user))
    .map(([other, entries]) => ({ other, entries, events: eventsIn(entries, user, other) }))
    .filter(({ events }) => events.every(({ type }) => type === 'pass' || isLike(type)))
    .map((one) => ({ ...one, atMs: one.events.reduce((newest, { atMs }) => Math.max(newest, atMs), 0) }))
    .sort((one, other) => one.atMs - other.atMs);
  const oldBeforeMs = nowMs - projectionLimits.seenExactDays * dayMs;
  const due = plain.filter(
    ({ atMs }, index) => atMs < oldBeforeMs || index < plain.length - projectionLimits.seenExact,
  );
  if (due.length === 0 && returnBeforeMs === 0) return;

  const key = bloomKey(hashes, user);
  const stored = (await redis.use((client) => client.getBuffer(key))) ?? Buffer.of();
  const fingerprint = createHash('sha1').update(stored).digest('hex');
  const blooms = new DatedBlooms(stored);
  const moved = due.slice(0, mostAtOnce);
  for (const { other, events, atMs } of moved) {
    blooms.add(other, atMs);
    if (events.some(({ type }) => isLike(type))) blooms.add(likeMark(other), atMs);
  }
  if (!blooms.dropBefore(returnBeforeMs) && moved.length === 0) return;
  const entries = moved.flatMap(({ other, entries }) => [other, entries]);
  await redis.run(script, hashes.keyOf(user), [key, fingerprint, blooms.toBuffer(), ...entries]);
  if (due.length > moved.length) await archive(redis, hashes, user, nowMs, returnBeforeMs);
}
