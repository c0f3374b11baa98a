import type { Context } from '../../engine/connections.ts';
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
  return withNamespace(servers, (context, env) =>
    whileRunning(startEveryWorker(env), async () => {
      let pairs = new Set<string>();
      const publishSwipes = async (): Promise<void> => {
        pairs = await fillBacklog(context.settings, swipeSource('uniform', 1, swipers), swipers * swipesEach);
      };
      record('swipe', await bytesEach(context, swipers * swipesEach, publishSwipes));
      await checkTable(context, pairs);
      // Last, since the cached copies of profiles would expire while the swipes are measured.
      record('user', await bytesEach(context, users, () => publishProfiles(context, users)));
    }),
  );
}

async function publishProfiles({ settings }: Context, users: number): Promise<void> {
  const publisher = await createPublisher(settings);
  await inStretches(users, 4_000, (stretch) =>
    Promise.all(stretch.map((user) => publisher.publish({ type: 'profile', ...profileOf(user) }))),
  );
  await publisher.close();
}

async function bytesEach(
  context: Context,
  count: number,
  publish: () => Promise<void>,
): Promise<Record<string, number>> {
  const before = await bytesStored(context);
  await publish();
  await caughtUp(context, trackedOf(context, ['matcher', 'relay', 'projections']));
  const after = Object.entries(await bytesStored(context));
  return Object.fromEntries(after.map(([store, bytes]) => [store, (bytes - before[store]!) / count]));
}

async function bytesStored(context: Context): Promise<Record<string, number>> {
  const [tables] = await context.db.query<{ bytes: number }>(
    'select sum(pg_total_relation_size(relid))::float8 as bytes from pg_stat_user_tables where schemaname = $1',
    [context.db.schema],
  );
  return {
    kafka: kafkaLogBytes(context.settings.namespace!),
    postgres: tables!.bytes,
    redis: await redisBytes(context),
  };
}
