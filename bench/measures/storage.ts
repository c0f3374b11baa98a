import type { Connections } from '../../engine/connections.ts';
import { trackedOf } from '../../engine/roles.ts';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { inStretches, profileOf } from '../feed/population.ts';
import { cpuMeter, kafkaLogBytes } from '../machine.ts';
import type { Bench } from '../measure.ts';
import { perSwipe } from '../measure.ts';
import { redisBytes, withNamespace } from '../servers.ts';
import { checkTable, fillBacklog } from '../traffic.ts';
import { startEveryWorker, whileRunning } from '../worker-process.ts';
import type { Ids } from '../workload.ts';
import { swipeSource, uuidIds } from '../workload.ts';

/** A month's, at 40 a day. */
const swipesEach = 1_200;

/** What a user and a swipe add to one copy of each store, with UUIDs as ids. Sizes don't vary between runs, so there is one. */
export function storage({ servers, scale, record }: Bench): Promise<void> {
  const users = 200_000 * scale;
  const swipers = 5_000 * scale;
  const swipes = swipers * swipesEach;
  return withNamespace(servers, (connections, env) => {
    const workers = startEveryWorker(env);
    return whileRunning(workers, async () => {
      const settled = async (): Promise<Record<string, number>> => {
        await caughtUp(
          connections.admin,
          connections.shards,
          trackedOf(connections, ['matcher', 'relay', 'projections']),
        );
        return bytesStored(connections);
      };
      const empty = await settled();
      await publishProfiles(connections, users, uuidIds);
      const withUsers = await settled();
      record('user', growth(empty, withUsers, users));

      const cpu = cpuMeter(workers);
      const pairs = await fillBacklog(connections.settings, swipeSource('uniform', 1, swipers), swipes, {
        idOf: uuidIds,
      });
      await settled();
      record('requite', perSwipe(cpu(), swipes));
      await checkTable(connections, pairs);
      const seen = await connections.readSide.seen.live();
      for (let user = 0; user < swipers; user++) await seen.among(uuidIds(user) as UserId, []);
      const redis = ((await redisBytes(connections)) - withUsers.redis!) / swipes;

      await sweep(connections.readSide, Date.now());
      await expireWithin(connections.redis, dayMs);
      const away = await bytesStored(connections);
      record('swipe', { ...growth(withUsers, away, swipes), redis, matches: pairs.size / swipes });
      record('away', { redis: (withUsers.redis! - empty.redis!) / users + (away.redis! - withUsers.redis!) / swipers });
    });
  });
}

export async function publishProfiles({ settings }: Connections, users: number, idOf: Ids): Promise<void> {
  const publisher = await createPublisher(settings);
  await inStretches(users, 4_000, (stretch) =>
    Promise.all(stretch.map((user) => publisher.publish({ type: 'profile', ...profileOf(user), user_id: idOf(user) }))),
  );
  await publisher.close();
}

function growth(before: Record<string, number>, after: Record<string, number>, count: number): Record<string, number> {
  return Object.fromEntries(Object.entries(after).map(([store, bytes]) => [store, (bytes - before[store]!) / count]));
}

/** Deletes the keys that would be gone after that time. */
async function expireWithin(redis: Redis, ms: number): Promise<void> {
  for await (const keys of redis.scan(`${redis.prefix}*`)) {
    const lives = await redis.use((client) => Promise.all(keys.map((key) => client.pttl(key))));
    const due = keys.filter((_, index) => lives[index]! >= 0 && lives[index]! <= ms);
    if (due.length > 0) await redis.use((client) => Promise.all(due.map((key) => client.del(key))));
  }
}

/** PostgreSQL's with their indexes, in all and by table. */
async function bytesStored(connections: Connections): Promise<Record<string, number>> {
  const tables = await connections.db.query<{ name: string; bytes: number }>(
    `select regexp_replace(relname, '_v[0-9].*', '') as name, sum(pg_total_relation_size(relid))::float8 as bytes
     from pg_stat_user_tables where schemaname = $1 group by 1`,
    [connections.db.schema],
  );
  const largest = ['pair_events', 'pairs', 'outbox', 'seen', 'likes', 'matches', 'inbox'];
  return {
    kafka: kafkaLogBytes(connections.settings.namespace!),
    postgres: tables.reduce((sum, { bytes }) => sum + bytes, 0),
    redis: await redisBytes(connections),
    ...Object.fromEntries(
      largest.map((name) => [`table.${name}`, tables.find((table) => table.name === name)?.bytes ?? 0]),
    ),
  };
}
