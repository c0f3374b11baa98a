// The one place that hands each worker its connections.

import { archiveWorkers } from '../archive/worker.ts';
import { projectionConsumer } from '../projections/core/consumer.ts';
import { projectionDetour } from '../projections/detour.ts';
import { urgentWorkIsBehind } from '../projections/priority.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { runSweeper } from '../projections/sweeper.ts';
import type { MatcherTables } from '../reconciler/check-matcher.ts';
import { runUpgrader } from '../reconciler/upgrader.ts';
import { reconciler } from '../reconciler/worker.ts';
import { regionWorkers } from '../regions/workers.ts';
import { sourcesOf } from '../sources/source.ts';
import { sourceWorker } from '../sources/worker.ts';
import { afterPromotion, standbyWorkers } from '../standby/workers.ts';
import { consumerWorker } from '../streams/consumer/consumer.ts';
import { electedWorker } from '../streams/consumer/leader-election.ts';
import { type Assignment, together, type Worker } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { Fence } from '../streams/matcher/fence.ts';
import { matcher } from '../streams/matcher/matcher.ts';
import { pairStore } from '../streams/matcher/pair-store.ts';
import { relay } from '../streams/relay/relay.ts';
import { pruneWebhooks } from '../webhooks/queue.ts';
import { webhookWorkers } from '../webhooks/workers.ts';
import { archivePartsOf } from './archiving.ts';
import type { Connections } from './connections.ts';
import type { Role } from './roles.ts';

const workersByRole: Record<Role, (connections: Connections) => Worker[]> = {
  sources: ({ settings, eventLog, readSide }) =>
    sourcesOf(settings).map((source) => sourceWorker(source, eventLog, readSide)),
  matcher: ({ settings, log, shards, eventLog, outboxWakeups }) => [
    consumerWorker(eventLog, matcher(shards, new Fence(shards, settings, log), outboxWakeups)),
  ],
  relay: ({ shards, eventLog, outboxWakeups }) => [relay(shards, eventLog, outboxWakeups)],
  projections: ({ eventLog, readSide }) => projectionWorkers(eventLog, readSide),
  regions: ({ eventLog, readSide }) => [
    ...standbyWorkers(eventLog, readSide.shards),
    ...regionWorkers(eventLog, readSide),
  ],
  webhooks: ({ eventLog, readSide }) => webhookWorkers(eventLog, readSide),
  reconciler: (connections) => [
    reconciler(connections.eventLog, matcherTablesOf(connections), connections.settings.reconcileEveryMs),
  ],
  archive: (connections) => archiveWorkers(archivePartsOf(connections)),
  api: () => [],
};

export function workersOf(connections: Connections, roles: Role[]): Worker[] {
  const { settings, shards } = connections;
  const waitsOnStandby = (role: Role, { name }: Worker): boolean =>
    ['sources', 'webhooks', 'reconciler'].includes(role) || name === 'region-mover';
  return roles.flatMap((role) =>
    workersByRole[role](connections).map((worker) =>
      settings.standbyOf && waitsOnStandby(role, worker) ? afterPromotion(worker, shards) : worker,
    ),
  );
}

export function matcherTablesOf({
  shards,
  readSide,
  outboxWakeups,
}: Pick<Connections, 'shards' | 'readSide' | 'outboxWakeups'>): MatcherTables {
  return { shards, erased: readSide.erased, pairStore: pairStore(shards, outboxWakeups) };
}

function projectionWorkers(eventLog: EventLog, readSide: ReadSide): Worker[] {
  const { admin } = eventLog;
  const mustWait = (): Promise<boolean> => urgentWorkIsBehind(readSide, admin).catch(() => false);
  const consumers = readSide.projections.map((editions) => ({
    ...projectionConsumer(editions, readSide.erased, eventLog, mustWait),
    detour: () => projectionDetour(readSide, editions.projection.name),
  }));
  // Upgrades share the sweeper's election, since a group of their own would need new rights on the brokers.
  const chores = [
    (term: Assignment) => runSweeper(readSide, eventLog, term, () => pruneWebhooks(readSide.db)),
    (term: Assignment) => runUpgrader(readSide, eventLog, term),
  ];
  const maintain = (term: Assignment): Promise<void> => together(term, chores, (run, shared) => run(shared));
  return [...consumers.map((consumer) => consumerWorker(eventLog, consumer)), electedWorker('sweeper', maintain)];
}
