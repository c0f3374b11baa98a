import { ifRedisDown } from '../stores/redis/unavailable.ts';
import type { Detour } from '../streams/consumer/run-ahead.ts';
import { type ReadSide, readSideWithout } from './read-side.ts';

/** Writes a projection as the API does, with no checkpoint, on the shards and the nodes of Redis that answer. */
export async function projectionDetour(stores: ReadSide, name: string): Promise<Detour | undefined> {
  const whatIsDown = (): Promise<[number[], string[]]> => Promise.all([stores.shards.down(), stores.redis.downNodes()]);
  const [away, nodes] = await whatIsDown();
  const live = readSideWithout(stores, away);
  if ((await live.shards.map()).serving.length === 0) return undefined;
  const editions = live.projections.find(({ projection }) => projection.name === name)!;
  const model = await editions.live();
  const writeAhead = model.storage.ahead?.() ?? ((_, write) => write());
  return {
    lacksStore: away.length + nodes.length > 0,
    isOutdated: async () => String(await whatIsDown()) !== String([away, nodes]) || (await editions.live()) !== model,
    checkpoints: () => model.storage.checkpoints(),
    apply: (batch) =>
      writeAhead(batch.to, async () => model.write(await live.erased.without(batch)).catch(ifRedisDown())),
  };
}
