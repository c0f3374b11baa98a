// Answers hold names and states only: an error's text may name a server, and probes come without a token.

import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import type { Shards } from '../../../stores/postgres/shards/shards.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import { withDeadline } from '../../../stores/timing.ts';
import type { WorkerHealth, WorkerState } from '../../../streams/consumer/worker.ts';
import { monitoringLimits } from './limits.ts';
import { oneAtATime } from './one-at-a-time.ts';

/** Whether each store answers this process. */
export type StoresUp = Record<string, boolean>;

export interface Health {
  ok: boolean;
  workers: Record<string, WorkerState>;
  stores?: StoresUp;
}

/** A worker that is failing is waiting out an outage, which a restart would not end. One that has stalled is stuck. */
export function liveness(workerHealth: WorkerHealth[]): Health {
  return { ok: workerHealth.every(({ state }) => state !== 'stalled'), workers: statesOf(workerHealth) };
}

/** A worker that is failing waits for a store or a region, as its other copies do. `ownFaults` are stores that only we can't reach. */
export function readiness(workerHealth: WorkerHealth[], stores: StoresUp, ownFaults: string[]): Health {
  const working = workerHealth.every(({ state }) => state !== 'starting' && state !== 'stalled');
  return { ok: working && ownFaults.length === 0, workers: statesOf(workerHealth), stores };
}

/** Replicas and the schema registry are left out: the work goes on without them, or a worker says that it can't. */
export function storeProbe(admin: KafkaAdmin, shards: Shards, redis: Redis | undefined): () => Promise<StoresUp> {
  const questions: Record<string, () => Promise<unknown>> = {
    kafka: () => admin.ends(['swipe-events']),
    postgres: async () => shards.each((await shards.map()).serving, (db) => db.query('select')),
    ...(redis && { redis: () => redis.ping() }),
  };
  const probes = Object.entries(questions).map(([store, question]) => {
    const ask = oneAtATime(question);
    return (): Promise<[string, boolean]> =>
      withDeadline(ask(), monitoringLimits.probeTimeoutMs, store).then(
        () => [store, true],
        () => [store, false],
      );
  });
  return async () => Object.fromEntries(await Promise.all(probes.map((probe) => probe())));
}

function statesOf(workerHealth: WorkerHealth[]): Health['workers'] {
  return Object.fromEntries(workerHealth.map(({ name, state }) => [name, state]));
}
