import type { Connections } from '../../engine/connections.ts';
import { trackedOf } from '../../engine/roles.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { inStretches, profileOf } from '../feed/population.ts';
import { kafkaLogBytes } from '../machine.ts';
import type { Bench } from '../measure.ts';
import { redisBytes, withNamespace } from '../servers.ts';
import { checkTable, fillBacklog } from '../traffic.ts';
import { startEveryWorker, whileRunning } from '../worker-process.ts';
import { swipeSource } from '../workload.ts';

/** A month's, at 40 a day. Redis packs a hash of up to 512 fields tightly, and real users' are larger. */
const swipesEach = 1_200;

/** What a user and a swipe add to one copy of each store. Sizes don't vary between runs, so there is one. */
export function storage({ servers, scale, record }: Bench): Promise<void> {
  const users = 200_000 * scale;
  const swipers = 5_000 * scale;
  return withNamespace(servers, (connections, env) =>
    whileRunning(startEveryWorker(env), async () => {
      let pairs = new Set<string>();
      const publishSwipes = async (): Promise<void> => {
        pairs = await fillBacklog(connections.settings, swipeSource('uniform', 1, swipers), swipers * swipesEach);
      };
      record('swipe', await bytesEach(connections, swipers * swipesEach, publishSwipes));
      await checkTable(connections, pairs);
      record('user', await bytesEach(connections, users, () => publishProfiles(connections, users)));
    }),
  );
}

async function publishProfiles({ settings }: Connections, users: number): Promise<void> {
  const publisher = await createPublisher(settings);
  await inStretches(users, 4_000, (stretch) =>
    Promise.all(stretch.map((user) => publisher.publish({ type: 'profile', ...profileOf(user) }))),
  );
  await publisher.close();
}

async function bytesEach(
  connections: Connections,
  count: number,
  publish: () => Promise<void>,
): Promise<Record<string, number>> {
  const before = await bytesStored(connections);
  await publish();
  await caughtUp(connections.admin, connections.shards, trackedOf(connections, ['matcher', 'relay', 'projections']));
  const after = Object.entries(await bytesStored(connections));
  return Object.fromEntries(after.map(([store, bytes]) => [store, (bytes - before[store]!) / count]));
}

async function bytesStored(connections: Connections): Promise<Record<string, number>> {
  const [tables] = await connections.db.query<{ bytes: number }>(
    'select sum(pg_total_relation_size(relid))::float8 as bytes from pg_stat_user_tables where schemaname = $1',
    [connections.db.schema],
  );
  return {
    kafka: kafkaLogBytes(connections.settings.namespace!),
    postgres: tables!.bytes,
    redis: await redisBytes(connections),
  };
}
