// With no region set, there are none of these.
import type { Catalog } from '../projections/core/catalog.ts';
import type { Context } from '../streams/context.ts';
import { consumerWorker } from '../streams/runner/consumer.ts';
import type { Shift, Worker } from '../streams/runner/worker.ts';
import type { Tracked } from '../streams/status.ts';
import { outboundTopic } from '../streams/topics.ts';
import { cardsConsumer } from './cards.ts';
import { readLink } from './link.ts';
import { moveHomes } from './mover.ts';
import { pairsConsumer } from './pairs.ts';
import { cardsPosition, linkName, pairsPosition } from './positions.ts';
import { Post } from './post.ts';
import { loadRegionMap } from './regions-file.ts';

export function regionWorkers(context: Context, catalog: Catalog): Worker[] {
  const map = loadRegionMap(context.settings);
  if (!map) return [];
  const worker = (
    { name, topics }: Omit<Worker, 'work'>,
    work: (post: Post, shift: Shift) => Promise<void>,
  ): Worker => ({
    name,
    topics,
    async work(shift) {
      const post = new Post(context, catalog, map, shift.signal);
      try {
        await post.open();
        await work(post, shift);
      } catch (error) {
        if (!shift.signal.aborted) throw error; // The end of a shift breaks off a wait for other workers.
      } finally {
        await post.close();
      }
    },
  });
  return [
    worker(cardsPosition(context), (post, shift) => consumerWorker(context, cardsConsumer(post)).work(shift)),
    worker(pairsPosition(context), (post, shift) => consumerWorker(context, pairsConsumer(post)).work(shift)),
    // A topic with one partition, only to pick the copy that works.
    worker({ name: 'region-mover', topics: ['dead-letters'] }, moveHomes),
    ...map.others.map((region) =>
      worker({ name: linkName(region.name), topics: [outboundTopic] }, (post, shift) => readLink(post, region, shift)),
    ),
  ];
}

/** Those that follow this region's own log, and so can be waited for while a link is down. */
export function regionSenders(context: Context): Tracked[] {
  return context.settings.region ? [cardsPosition(context), pairsPosition(context)] : [];
}

/** For a status, which shows their state. It counts no lag for them, since that would take asking the other region. */
export function regionLinks({ settings }: Context): Tracked[] {
  const map = loadRegionMap(settings);
  const names = map ? ['region-mover', ...map.others.map(({ name }) => linkName(name))] : [];
  return names.map((name) => ({ name, topics: [], checkpoints: async () => ({}) }));
}
