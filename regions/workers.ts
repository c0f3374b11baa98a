// With no region set, there are none of these.

import type { Context } from '../engine/connections.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import { outboundTopic } from '../schemas/topics.ts';
import { consumerWorker } from '../streams/consumer/consumer.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import { cardsConsumer } from './cards.ts';
import { readLink } from './link.ts';
import { moveHomes } from './mover.ts';
import { pairsConsumer } from './pairs.ts';
import { cardsPosition, linkName, pairsPosition } from './positions.ts';
import { Post } from './region-writer.ts';
import { loadRegionMap } from './regions-file.ts';

export function regionWorkers(context: Context, catalog: Catalog): Worker[] {
  const map = loadRegionMap(context.settings);
  if (!map) return [];
  const worker = (
    { name, topics }: Omit<Worker, 'work'>,
    work: (post: Post, assignment: Assignment) => Promise<void>,
  ): Worker => ({
    name,
    topics,
    async work(assignment) {
      const post = new Post(context, catalog, map, assignment.signal);
      try {
        await post.open();
        await work(post, assignment);
      } catch (error) {
        if (!assignment.signal.aborted) throw error; // The end of an assignment breaks off a wait for other workers.
      } finally {
        await post.close();
      }
    },
  });
  return [
    worker(cardsPosition(context), (post, assignment) => consumerWorker(context, cardsConsumer(post)).work(assignment)),
    worker(pairsPosition(context), (post, assignment) => consumerWorker(context, pairsConsumer(post)).work(assignment)),
    // A topic with one partition, only to pick the copy that works.
    worker({ name: 'region-mover', topics: ['dead-letters'] }, moveHomes),
    ...map.others.map((region) =>
      worker({ name: linkName(region.name), topics: [outboundTopic] }, (post, assignment) =>
        readLink(post, region, assignment),
      ),
    ),
  ];
}

/** Those that follow this region's own log, and so can be waited for while a link is down. */
export function regionSenders(context: Context): WorkerPosition[] {
  return context.settings.region ? [cardsPosition(context), pairsPosition(context)] : [];
}

/** For a status, which shows their state. It counts no lag for them, since that would take asking the other region. */
export function regionLinks({ settings }: Context): WorkerPosition[] {
  const map = loadRegionMap(settings);
  const names = map ? ['region-mover', ...map.others.map(({ name }) => linkName(name))] : [];
  return names.map((name) => ({ name, topics: [], checkpoints: async () => ({}) }));
}
