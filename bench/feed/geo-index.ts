import type { ReadSide } from '../../projections/read-side.ts';
import { RingScan } from '../../reads/feed/ring-scan.ts';
import { flatOut, rounded } from '../load.ts';
import { idOf, inStretches, type Population, placeOf, radiusKm } from './population.ts';

/**
 * Finding candidates, and nothing after it: from the pools, and from one Redis GEO index of everyone. That one knows no
 * genders or ages and can't resume, so it has to return the whole circle.
 */
export async function compareWithOneIndex(
  readSide: ReadSide,
  population: Population,
  seconds: number,
): Promise<object> {
  const { redis, settings } = readSide;
  const key = `${redis.prefix}one-index`;
  const model = await readSide.feed.live();
  await inStretches(population.size, 2_000, (users) => {
    const values = users.flatMap((user) => {
      const { lat, lng } = placeOf(user);
      return [lng.toFixed(5), lat.toFixed(5), idOf(user)];
    });
    return redis.use((client) => client.call('GEOADD', key, ...values));
  });
  const one = await flatOut(4, seconds, (turn) => {
    const asker = idOf(turn % population.askers);
    return redis.use((client) => client.call('GEOSEARCH', key, 'FROMMEMBER', asker, 'BYRADIUS', radiusKm, 'km'));
  });
  const sharded = await flatOut(4, seconds, async (turn) => {
    const asker = population.entry(turn % population.askers);
    await (await RingScan.resume(model.poolsFor(asker), asker, undefined, settings.feedPoolCap, Math.random)).next(60);
  });
  await redis.remove([key]);
  return { oneIndex: one, geoshards: sharded, gain: rounded(sharded.perSecond / one.perSecond) };
}
