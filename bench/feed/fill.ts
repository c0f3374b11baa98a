import type { Connections } from '../../engine/connections.ts';
import type { Mapping } from '../../projections/feed/geoshards/mapping.ts';
import { planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { appendBatch } from '../../streams/matcher/pair-store.ts';
import { idOf, inStretches, type Population, profileOf } from './population.ts';

export async function applyPlan(
  connections: Connections,
  readSide: ReadSide,
  { byCell }: Population,
): Promise<Mapping> {
  const loads = new Map([...byCell].map(([cell, users]) => [cell, users.length]));
  const mapping = planGeoshards(loads, { version: 1, level: 8, minShards: 40, maxShards: 100 });
  await rebuild(connections.eventLog, readSide, [readSide.feed], { options: mapping });
  return mapping;
}

/** Through the projections' own writers, as the API calls them. Going by Kafka would only take longer. */
export async function fillProfiles(readSide: ReadSide, { size }: Population): Promise<void> {
  const models = [await readSide.profiles.live(), await readSide.signals.live(), await readSide.feed.live()];
  for (const { storage } of models) await storage.open(); // The workers may not have got that far.
  const storedAtMs = Date.now() - 60_000;
  await inStretches(size, 4_000, (users) => {
    const changes = users.map((user) => {
      const atMs = storedAtMs - (user % 480) * 3_600_000;
      return { userId: idOf(user), profile: profileOf(user), atMs, storedAtMs, partition: 0, offset: user };
    });
    return Promise.all(models.map((model) => model.write({ ...noEvents(), profiles: changes })));
  });
}

export async function fillSwipes(readSide: ReadSide, population: Population): Promise<void> {
  const seenModel = await readSide.seen.live();
  const likesModel = await readSide.likes.live();
  const { db, shards } = readSide;
  await inStretches(population.askers, 10, async (askers) => {
    const swipes = askers.flatMap((asker) =>
      population.swipesOf(asker).map((one) => ({ ...one, partition: 0, offset: 0 })),
    );
    const events = { ...noEvents(), swipes };
    await Promise.all([seenModel.write(events), likesModel.write(events), appendBatch(shards, swipes)]);
  });
  for (const model of [seenModel, likesModel]) await model.storage.flushAll();
  await db.query(
    `vacuum analyze requite.pair_events, requite.names, requite.${(await readSide.profiles.live()).storage.id}`,
    [],
    600_000,
  );
}
