import type { Context } from '../../engine/connections.ts';
import type { Catalog } from '../../projections/core/catalog.ts';
import { feed } from '../../projections/feed/feed.ts';
import type { Mapping } from '../../projections/feed/geoshards/mapping.ts';
import { planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import { likes } from '../../projections/likes/likes.ts';
import { profiles } from '../../projections/profiles/profiles.ts';
import { archive } from '../../projections/seen/archive.ts';
import { seen } from '../../projections/seen/seen.ts';
import { signals } from '../../projections/signals/signals.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { append } from '../../streams/matcher/match-batch.ts';
import { idOf, inStretches, type Population, profileOf } from './population.ts';

export async function applyPlan(context: Context, catalog: Catalog, { byCell }: Population): Promise<Mapping> {
  const loads = new Map([...byCell].map(([cell, users]) => [cell, users.length]));
  const mapping = planGeoshards(loads, { version: 1, level: 8, minShards: 40, maxShards: 100 });
  await rebuild(context, catalog, [feed], { options: mapping });
  return mapping;
}

/** Through the projections' own writers, as the API calls them. Going by Kafka would only take longer. */
export async function fillProfiles(catalog: Catalog, { size }: Population): Promise<void> {
  const models = [await catalog.live(profiles), await catalog.live(signals), await catalog.live(feed)];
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

export async function fillSwipes(catalog: Catalog, population: Population): Promise<void> {
  const seenModel = await catalog.live(seen);
  const likesModel = await catalog.live(likes);
  const { db, shards, redis } = catalog.stores;
  await inStretches(population.askers, 10, async (askers) => {
    const swipes = askers.flatMap((asker) =>
      population.swipesOf(asker).map((one) => ({ ...one, partition: 0, offset: 0 })),
    );
    const events = { ...noEvents(), swipes };
    await Promise.all([seenModel.write(events), likesModel.write(events), append({ shards }, swipes)]);
    if (swipes.length > 20_000)
      for (const asker of askers) await archive(redis, seenModel.hashes, idOf(asker), Date.now(), 0);
  });
  await db.query(
    `vacuum analyze requite.pair_events, requite.${(await catalog.live(profiles)).storage.id}`,
    [],
    600_000,
  );
}
