// With no region set, there are none of these.

import { outboundTopic } from '../schemas/topics.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Settings } from '../stores/settings.ts';
import { caughtUp } from '../streams/caught-up.ts';
import { type Consumer, consumerWorker } from '../streams/consumer/consumer.ts';
import { electedWorker } from '../streams/consumer/leader-election.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { cardsConsumer } from './cards.ts';
import { followLink } from './link.ts';
import { moveHomes } from './mover.ts';
import { pairsConsumer } from './pairs.ts';
import type { RegionParts } from './parts.ts';
import { cardsPosition, linkName, pairsPosition } from './positions.ts';
import type { Region } from './region-map.ts';
import { RegionWriter } from './region-writer.ts';
import { loadRegionMap } from './regions-file.ts';

export function regionWorkers(eventLog: EventLog, stores: Omit<RegionParts, 'map' | 'writer' | 'waitFor'>): Worker[] {
  const { admin, schemas } = eventLog;
  const map = loadRegionMap(admin.settings);
  if (!map) return [];
  const withParts =
    (work: (parts: RegionParts, assignment: Assignment) => Promise<void>): Worker['work'] =>
    async (assignment) => {
      const writer = new RegionWriter(admin.settings, schemas);
      const waitFor = (...workers: WorkerPosition[]): Promise<void> =>
        caughtUp(admin, stores.shards, workers, assignment.signal);
      try {
        await writer.connect();
        await work({ ...stores, map, writer, waitFor }, assignment);
      } catch (error) {
        if (!assignment.signal.aborted) throw error; // The end of an assignment breaks off a wait for other workers.
      } finally {
        await writer.close();
      }
    };
  const consumer = ({ name, topics }: WorkerPosition, make: (parts: RegionParts) => Consumer): Worker => ({
    name,
    topics,
    work: withParts((parts, assignment) => consumerWorker(eventLog, make(parts)).work(assignment)),
  });
  const link = (region: Region): Worker => ({
    name: linkName(region.name),
    topics: [outboundTopic],
    work: withParts((parts, assignment) => followLink(parts, eventLog, region, assignment)),
  });
  return [
    consumer(cardsPosition(stores.db), (parts) => cardsConsumer(parts, schemas)),
    consumer(pairsPosition(stores.db), (parts) => pairsConsumer(parts)),
    electedWorker(
      'region-mover',
      withParts((parts, term) => moveHomes(parts, admin.settings.regionMoveDays, term)),
    ),
    ...map.others.map(link),
  ];
}

/** Those that follow this region's own log, and so can be waited for while a link is down. */
export function regionSenders({ region }: Settings, db: Sql): WorkerPosition[] {
  return region ? [cardsPosition(db), pairsPosition(db)] : [];
}

/** For a status, which shows their state. It counts no lag for them, since that would take asking the other region. */
export function regionLinks(settings: Settings): WorkerPosition[] {
  const map = loadRegionMap(settings);
  const names = map ? ['region-mover', ...map.others.map(({ name }) => linkName(name))] : [];
  return names.map((name) => ({ name, topics: [], checkpoints: async () => ({}) }));
}
