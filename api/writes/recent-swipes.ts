// Each user's last few swipes over HTTP. A swipe on someone who is erased has a name in no other store, and a rewind must find it
// as it finds one on someone who has blocked the user. Otherwise it would tell the two apart.
import { hash } from 'node:crypto';
import { transientKey } from '../../projections/core/transient.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Argument, Redis } from '../../stores/redis/redis.ts';

export const recentSwipesKey = (redis: Redis, user: UserId): string => transientKey(redis, 'recent-swipes', user);

/** Stands for the swipee, since an erasure would not find their id here. PostgreSQL has the same function. */
const markOf = (target: UserId): string => hash('md5', target);

export interface RecentSwipe {
  target: UserId;
  atMs: number;
}

export interface RecentSwipes {
  timeOf(target: UserId): number | undefined;
  onErased: RecentSwipe[];
}

/** What attempt-end.lua needs to note one. */
export function swipeNote({ target, atMs }: RecentSwipe): Argument[] {
  return [atMs, markOf(target)];
}

export async function forgetSwipe(redis: Redis, user: UserId, target: UserId): Promise<void> {
  await redis.use((client) => client.zrem(recentSwipesKey(redis, user), markOf(target)));
}

export async function readRecentSwipes(redis: Redis, sql: Sql, user: UserId): Promise<RecentSwipes> {
  const flat = await redis.use((client) => client.zrange(recentSwipesKey(redis, user), 0, -1, 'WITHSCORES'));
  const times = new Map([...inChunks(flat, 2)].map(([mark, atMs]) => [mark!, Number(atMs)]));
  const erased = await sql.query<{ target: UserId }>(
    'select user_id as target from requite.erasures where md5(user_id) = any ($1)',
    [[...times.keys()]],
  );
  return {
    timeOf: (target) => times.get(markOf(target)),
    onErased: erased.map(({ target }) => ({ target, atMs: times.get(markOf(target))! })),
  };
}
