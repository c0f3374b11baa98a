import type { Context } from '../engine/connections.ts';
import type { UserId } from '../schemas/user-id.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Redis } from '../stores/redis/redis.ts';
import { sleep } from '../stores/timing.ts';
import { caughtUp } from '../streams/caught-up.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import { purgeUsers, unpurgedUsers } from '../streams/matcher/erasures.ts';
import { matcher } from '../streams/matcher/matcher.ts';
import { EventWriter, inputEncoders } from '../streams/publisher/event-writer.ts';
import { allProjections } from './all.ts';
import type { Catalog } from './core/catalog.ts';
import { projectionConsumer } from './core/consumer.ts';
import { removeTransient } from './core/transient.ts';
import { projectionLimits } from './limits.ts';

/** Purges erased users from every store, and applies the limits of age. Of several copies, one works. */
export function sweeper(context: Context, catalog: Catalog): Worker {
  async function work({ partitions, signal, progress }: Assignment): Promise<void> {
    if (!partitions.includes('dead-letters:0')) return;
    const alive = setInterval(() => progress(0), projectionLimits.sweepCheckMs); // A sweep may take hours.
    try {
      while (!signal.aborted) {
        const startMs = performance.now();
        await sweepIfDue(context, catalog, signal).catch((error) =>
          signal.aborted ? undefined : Promise.reject(error),
        );
        progress(0);
        // A sweep reads everything, so it gets a tenth of the time at most.
        await sleep(Math.max(projectionLimits.sweepCheckMs, (performance.now() - startMs) * 9), signal);
      }
    } finally {
      clearInterval(alive);
    }
  }
  // A topic with one partition, only to pick the copy that works.
  return { name: 'sweeper', topics: ['dead-letters'], work };
}

async function sweepIfDue(context: Context, catalog: Catalog, signal: AbortSignal): Promise<void> {
  const erased = await usersToPurge(context);
  if (erased.length > 0) await purge(context, catalog, erased, signal);
  const { swept_at_ms: sweptAtMs } = await readCheckpoints(context.db, 'sweeper');
  if (Date.now() - (sweptAtMs ?? 0) < projectionLimits.sweepEveryMs) return;
  // A new database has its stores to fill first.
  if (sweptAtMs) await sweep(catalog, [], Date.now(), signal);
  await moveCheckpoints(context.db, 'sweeper', { from: {}, to: { swept_at_ms: Date.now() } });
}

async function usersToPurge(context: Context): Promise<UserId[]> {
  if ((await context.db.query('select from requite.erasures limit 1')).length === 0) return [];
  await reopenUndonePurges(context);
  return unpurgedUsers(context.shards);
}

async function purge(context: Context, catalog: Catalog, erased: UserId[], signal: AbortSignal): Promise<void> {
  await removeProfilesFromLog(context, erased);
  // A batch that began before an erasure was known could write the user back after the sweep.
  const consumers = allProjections.map((projection) => projectionConsumer(projection, catalog, context.admin));
  await caughtUp(context, [matcher(context), 'relay', ...consumers], signal);
  await sweep(catalog, erased, Date.now(), signal);
  await markPurged(context, erased);
  await purgeUsers(context.shards, erased);
}

export async function sweep(catalog: Catalog, erased: UserId[], nowMs: number, signal?: AbortSignal): Promise<void> {
  for (const projection of allProjections) {
    for (const model of await catalog.all(projection)) {
      await model.storage.open();
      if (erased.length > 0) await model.forget(erased);
      await model.sweep(erased, nowMs, signal);
    }
  }
  if (erased.length > 0) await removeTransient(catalog.stores.redis, erased);
}

/** Each holds the number of the last erasure purged. One per bucket, since a cluster's nodes are restored one by one. */
function purgeMarks({ prefix }: Redis): string[] {
  return Array.from({ length: projectionLimits.buckets }, (_, bucket) => `${prefix}sweeper:{${bucket}}:purged`);
}

async function markPurged({ db, redis }: Context, users: UserId[]): Promise<void> {
  const [last] = await db.query<{ number: number }>(
    'select coalesce(max(number), 0) as number from requite.erasures where user_id = any ($1)',
    [users],
  );
  await redis.use((client) => Promise.all(purgeMarks(redis).map((key) => client.set(key, last!.number))));
}

/** A Redis restored from a snapshot holds again whoever was erased since. Its marks go back with it. */
async function reopenUndonePurges({ db, redis }: Context): Promise<void> {
  const marks = await redis.use((client) => Promise.all(purgeMarks(redis).map((key) => client.get(key))));
  await db.query('update requite.erasures set purged = false where purged and number > $1', [
    Math.min(...marks.map(Number)),
  ]);
}

/** An erasure that came as a bare record has no tombstone with it, and compaction would keep the profile for ever. */
async function removeProfilesFromLog(context: Context, users: UserId[]): Promise<void> {
  const writer = await EventWriter.open(context.settings, inputEncoders(context.schemas));
  await Promise.all(users.map((user) => writer.writeProfile(user, null))).finally(() => writer.close());
}
