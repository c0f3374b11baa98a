// One scrape's metrics. The registry is made anew each time, so what could not be read is absent and never stale.

import { Counter, Gauge, Registry } from 'prom-client';
import { splitPartitionName } from '../../../stores/kafka/names.ts';
import type { WorkerHealth, WorkerState } from '../../../streams/consumer/worker.ts';
import type { ShardStatus, Status, WebhookStatus } from '../../../streams/status.ts';
import type { FigureValues } from './figures.ts';
import type { StoresUp } from './health.ts';

export interface Readings {
  workerHealth: WorkerHealth[];
  stores: StoresUp;
  status: Status | undefined;
  figures: FigureValues | undefined;
  hasReplica(shard: number): boolean;
}

type Sample = [labels: Record<string, string | number>, value: number];

const workerStates: WorkerState[] = ['starting', 'active', 'standby', 'failing', 'stalled'];
const phases: Status['phase'][] = ['unverified', 'replaying', 'live'];

export function metricsOf({ workerHealth, stores, status, figures, hasReplica }: Readings): Registry {
  const registry = new Registry();
  addProcess(registry, workerHealth, stores);
  add(registry, 'requite_source_up', 'Whether the status and the figures could be read for this scrape.', [
    [{ source: 'status' }, Number(status !== undefined)],
    [{ source: 'figures' }, Number(figures !== undefined)],
  ]);
  if (status) addStatus(registry, status);
  if (status) addWebhooks(registry, status.webhooks ?? {});
  if (status)
    addReplicas(
      registry,
      status.shards.filter(({ number }) => hasReplica(number)),
    );
  if (figures) addFigures(registry, figures);
  return registry;
}

/** prom-client's default metrics are not used: they keep a timer running that can't be stopped. */
function addProcess(to: Registry, workerHealth: WorkerHealth[], stores: StoresUp): void {
  const { user, system } = process.cpuUsage();
  add(to, 'process_cpu_seconds_total', 'CPU time used.', (user + system) / 1e6);
  add(to, 'process_resident_memory_bytes', 'Memory in use.', process.memoryUsage.rss());
  add(to, 'process_start_time_seconds', 'When the process started.', Math.round(performance.timeOrigin / 1000));
  const up = Object.entries(stores).map(([store, answers]): Sample => [{ store }, Number(answers)]);
  add(to, 'requite_store_up', 'Whether a store answers this process.', up);
  const states = workerHealth.flatMap(({ name, state }) => oneOf('state', workerStates, state, { worker: name }));
  add(to, 'requite_local_worker_state', "1 for the state of this process's copy of a worker.", states);
  const records = workerHealth.map(({ name, records }): Sample => [{ worker: name }, records]);
  add(to, 'requite_local_worker_records_total', "Records that this process's copy has dealt with.", records);
}

function addStatus(to: Registry, { phase, workers, archive, outages, standby }: Status): void {
  const each = (value: 'copies' | 'lag' | 'perSecond'): Sample[] =>
    workers
      .filter((worker) => value !== 'lag' || !worker.isLagUnknown)
      .map((worker) => [{ worker: worker.name }, worker[value]]);
  const states = workers.flatMap(({ name, state }) =>
    oneOf('state', [...workerStates, 'stopped'], state, { worker: name }),
  );
  const lags = workers.flatMap(({ name, lagByPartition }) =>
    Object.entries(lagByPartition).map(([place, lag]): Sample => [{ worker: name, ...splitPartitionName(place) }, lag]),
  );
  add(
    to,
    'requite_phase',
    '1 for the phase of the database. Only "live" makes matches.',
    oneOf('phase', phases, phase),
  );
  add(to, 'requite_worker_state', "1 for the worst state of a worker's copies.", states);
  add(to, 'requite_worker_copies', 'Running copies of a worker.', each('copies'));
  add(to, 'requite_worker_lag', 'Offsets not yet processed. For the relay, events in the outbox.', each('lag'));
  add(to, 'requite_worker_partition_lag', 'Offsets not yet processed, by partition.', lags);
  add(to, 'requite_worker_records_per_second', "The rate of all of a worker's copies.", each('perSecond'));
  const degraded = outages.map(({ store, server }): Sample => [{ store, server }, 1]);
  add(to, 'requite_degraded', 'There is one for each server that does not answer.', degraded);
  const behind: Sample[] = standby?.lagSeconds == null ? [] : [[{ of: standby.of }, standby.lagSeconds]];
  add(to, 'requite_standby_lag_seconds', 'How long ago the standby last had all that its region had.', behind);
  const steps = Object.entries(archive?.lagSeconds ?? {}).map(([step, seconds]): Sample => [{ step }, seconds]);
  add(to, 'requite_archive_lag_seconds', 'How long ago a step of the archive had last done all that was due.', steps);
}

function addWebhooks(
  to: Registry,
  { waiting = 0, retrying = 0, failed = 0, lagSeconds = 0 }: Partial<WebhookStatus>,
): void {
  add(to, 'requite_webhooks_waiting', 'Webhooks that are queued, and not delivered yet.', waiting);
  add(to, 'requite_webhooks_retrying', 'Those of them that have failed a try.', retrying);
  add(to, 'requite_webhooks_failed', 'Webhooks that have failed for good, and were not sent again.', failed);
  add(to, 'requite_webhook_lag_seconds', 'How long the oldest queued webhook has waited.', lagSeconds);
}

function addReplicas(to: Registry, shards: ShardStatus[]): void {
  const up = shards.map(({ number, replicaLagBytes }): Sample => [{ shard: number }, Number(replicaLagBytes !== null)]);
  const lags = shards.flatMap(({ number, replicaLagBytes }): Sample[] =>
    replicaLagBytes === null ? [] : [[{ shard: number }, replicaLagBytes]],
  );
  add(to, 'requite_replica_up', "Whether a shard's replica answers.", up);
  add(to, 'requite_replica_lag_bytes', "WAL that a shard's replica has yet to replay.", lags);
}

function addFigures(to: Registry, figures: FigureValues): void {
  add(to, 'requite_swipes_per_second', 'Records added to swipe-events.', figures.swipesPerSecond);
  add(to, 'requite_matches_per_second', 'Matches announced on match-events.', figures.matchesPerSecond);
  add(to, 'requite_repairs_total', 'Differences that the reconciler has repaired.', figures.repairsTotal);
  add(to, 'requite_dead_letters', 'Records in dead-letters, redriven or not.', figures.deadLetters);
  const freshness: Sample[] = figures.feedFreshnessSeconds === null ? [] : [[{}, figures.feedFreshnessSeconds]];
  add(to, 'requite_feed_freshness_seconds', 'The age of the oldest profile change that feeds do not show.', freshness);
  const times = Object.entries(figures.timeToMatchMs ?? {}).map(
    ([name, ms]): Sample => [{ percentile: name }, ms / 1000],
  );
  add(to, 'requite_time_to_match_seconds', "From a recent match's occurred_at to its announcement.", times);
}

function oneOf(label: string, choices: string[], actual: string, labels: Sample[0] = {}): Sample[] {
  return choices.map((choice) => [{ ...labels, [label]: choice }, Number(choice === actual)]);
}

/** By Prometheus's convention, a name that ends in `_total` is a counter's. */
function add(registry: Registry, name: string, help: string, values: number | Sample[]): void {
  const samples: Sample[] = typeof values === 'number' ? [[{}, values]] : values;
  if (samples.length === 0) return;
  const options = { name, help, labelNames: Object.keys(samples[0]![0]), registers: [registry] };
  const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
  for (const [labels, value] of samples) metric.inc(labels, value);
}
