import { readArchiveLag } from '../archive/progress.ts';
import { readCollisions } from '../projections/core/collisions.ts';
import type { Editions } from '../projections/core/editions.ts';
import { archivedTopics, type Topic } from '../schemas/topics.ts';
import { standbyLimits } from '../standby/limits.ts';
import { readStandbyStatus } from '../standby/state.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { limits } from '../stores/limits.ts';
import { lagOf, type Offsets } from '../stores/offsets.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { seenLately } from '../stores/postgres/processes.ts';
import type { ShardMap } from '../stores/postgres/shards/map.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { withDeadline } from '../stores/timing.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { WorkerState } from '../streams/consumer/worker.ts';
import { phaseOf, worstPhase } from '../streams/matcher/phase.ts';
import type {
  ArchiveStatus,
  ShardStatus,
  StandbyStatus,
  Status,
  WebhookStatus,
  WorkerStatus,
} from '../streams/status.ts';
import { readWebhookStatus } from '../webhooks/failures.ts';
import type { Connections } from './connections.ts';
import { countOf } from './format.ts';
import { findOutages } from './outages.ts';

interface Heartbeat {
  name: string;
  state: WorkerState;
  per_second: number;
  error: string | null;
}

/** A worker is in the worst state of its copies. */
const worstFirst: WorkerState[] = ['stalled', 'failing', 'active', 'starting', 'standby'];

type Stores = Pick<Connections, 'settings' | 'admin' | 'shards' | 'redis' | 'schemas' | 'readSide'>;

/** It answers during an outage too, with what can be read. */
export async function readStatus(stores: Stores, workers: (WorkerPosition | 'relay')[]): Promise<Status> {
  const outages = await findOutages(stores);
  const { admin, shards, readSide } = stores;
  const { standbyOf } = stores.settings;
  const db = shards.primary(0);
  const ifKnown = <T>(read: () => Promise<T>): Promise<T | undefined> =>
    outages.length === 0 ? read() : withDeadline(read(), limits.outageProbeMs / 4, 'It').catch(() => undefined);
  const [heartbeats, lags, members = [], queue, archive, upgrades = [], unfit = [], standby, collisions = []] =
    await Promise.all([
      ifKnown(() =>
        db.query<Heartbeat>(`select name, state, per_second, error from requite.workers where ${seenLately}`),
      ),
      lagsOf(stores, workers, ifKnown),
      ifKnown(async () => shardStatuses(shards.without(await shards.down()))),
      ifKnown(() => readWebhookStatus(db)),
      admin.settings.archiveUrl ? ifKnown(() => archiveLag(admin, db)) : undefined,
      ifKnown(() => upgradeWarnings(readSide.projections)),
      ifKnown(async () => [...(await shards.unfit())]),
      standbyOf ? ifKnown(() => readStandbyStatus(db, standbyOf)) : undefined,
      ifKnown(() => readCollisions(db)),
    ]);
  const statuses = heartbeats ? workers.map((worker, at) => workerStatus(worker, heartbeats, lags[at])) : [];
  const replicaLags = members.flatMap(({ replicaLagBytes }) => replicaLagBytes ?? []);
  const hasWebhooks = queue && (admin.settings.webhookUrl !== undefined || queue.waiting + queue.failed > 0);
  const map = await shards.map().catch(() => undefined);
  const status = {
    outages,
    ...(standby && { standby }),
    ...(archive && { archive }),
    ...(collisions.length > 0 && { collisions }),
    ...(hasWebhooks && { webhooks: queue }),
    phase: worstPhase(members.filter(({ number }) => number !== map?.joining).map(({ phase }) => phase)),
    workers: statuses,
    shards: members,
    replicaLagBytes: replicaLags.length > 0 ? Math.max(...replicaLags) : null,
  };
  const warnings = [
    ...outages.map(({ server, effect, error }) => `Degraded: ${server} does not answer. ${effect} (${error})`),
    ...collisions.map(collisionFault),
    ...members
      .filter(({ number }) => unfit.includes(number))
      .map(({ number }) => `Shard ${number} is back, and serves once it has what waited for it.`),
    ...storeWarnings(status, shards, map),
    ...workerWarnings(statuses, outages.length > 0),
    ...(queue ? webhookWarnings(queue) : []),
    ...archiveWarnings(archive),
    ...standbyWarnings(standby),
    ...upgrades,
  ];
  return { ...status, warnings };
}

function collisionFault(users: string[]): string {
  const state = `Fault: the ids ${users.join(' and ')} have the same 64-bit key, so neither is served or shown.`;
  return `${state} Give both people new ids, and erase these.`;
}

function workerStatus(worker: WorkerPosition | 'relay', heartbeats: Heartbeat[], lag: Lag | undefined): WorkerStatus {
  const name = worker === 'relay' ? worker : worker.name;
  const copies = heartbeats.filter((heartbeat) => heartbeat.name === name);
  return {
    name,
    state: worstFirst.find((state) => copies.some((copy) => copy.state === state)) ?? 'stopped',
    copies: copies.length,
    ...(lag ?? { lag: 0, lagByPartition: {}, isLagUnknown: true }),
    perSecond: Math.round(copies.reduce((sum, copy) => sum + copy.per_second, 0)),
    error: copies.find((copy) => copy.error)?.error ?? undefined,
  };
}

function lagsOf(
  { admin, shards }: Stores,
  workers: (WorkerPosition | 'relay')[],
  ifKnown: <T>(read: () => Promise<T>) => Promise<T | undefined>,
): Promise<(Lag | undefined)[]> {
  const ends = new Map<string, Promise<Offsets>>();
  const endsOf = (topics: readonly Topic[]): Promise<Offsets> =>
    ends.get(topics.join()) ?? ends.set(topics.join(), admin.ends(topics)).get(topics.join())!;
  return Promise.all(
    workers.map((worker) =>
      ifKnown<Lag | undefined>(() =>
        worker === 'relay' ? outboxLag(shards) : consumerLag(worker, endsOf).catch(unlessOfRegion(worker)),
      ),
    ),
  );
}

async function shardStatuses(shards: Shards): Promise<ShardStatus[]> {
  return shards.each((await shards.map()).members, async (db, number) => ({
    number,
    phase: await phaseOf(db),
    replicaLagBytes: await replicaLag(db, shards.replicas[number]),
  }));
}

type Lag = Pick<WorkerStatus, 'lag' | 'lagByPartition'>;

async function consumerLag(
  worker: WorkerPosition,
  endsOf: (topics: readonly Topic[]) => Promise<Offsets>,
): Promise<Lag> {
  const position = await worker.checkpoints();
  const ends = await (worker.ends?.() ?? endsOf(worker.topics));
  const byPartition = Object.entries(ends).map(([name, end]) => [name, lagOf(position, { [name]: end })]);
  return { lag: lagOf(position, ends), lagByPartition: Object.fromEntries(byPartition) };
}

async function archiveLag(admin: KafkaAdmin, sql: Sql): Promise<ArchiveStatus> {
  return readArchiveLag(sql, admin.settings, Object.keys(await admin.ends(archivedTopics)));
}

async function outboxLag(shards: Shards): Promise<Lag> {
  const counts = await shards.each((await shards.map()).serving, (db) =>
    db.query<{ count: number }>('select count(*) from requite.outbox'),
  );
  return { lag: counts.flat().reduce((sum, { count }) => sum + count, 0), lagByPartition: {} };
}

async function replicaLag(db: Sql, replica: Sql | undefined): Promise<number | null> {
  const [primary] = await db.query<{ lsn: string | null }>('select requite.flushed_lsn()::text as lsn');
  const rows = await replica
    ?.query<{ bytes: number | null }>('select ($1::pg_lsn - pg_last_wal_replay_lsn())::bigint as bytes', [primary!.lsn])
    .catch(() => undefined);
  const bytes = rows?.[0]?.bytes;
  return bytes == null ? null : Math.max(0, bytes);
}

function storeWarnings(
  { phase, shards }: Omit<Status, 'warnings'>,
  { replicas }: Shards,
  map: ShardMap | undefined,
): string[] {
  const warnings: string[] = [];
  if (phase === 'unverified') warnings.push('Matching waits until the relay has compared the database with the log.');
  if (phase === 'replaying') warnings.push('Matching waits until the matcher has replayed the log.');
  for (const { number, replicaLagBytes } of shards) {
    if (!replicas[number] || replicaLagBytes !== null) continue;
    const replica = shards.length > 1 ? `The replica of shard ${number}` : 'The replica';
    warnings.push(`${replica} does not answer, or tells no WAL position, so the primary does its work.`);
  }
  if (map?.step) {
    warnings.push(
      `Shard ${shards.length - 1} is being added (${map.step}). If that has stopped, run \`requite shards add\`.`,
    );
  }
  return warnings;
}

function workerWarnings(workers: WorkerStatus[], isDegraded: boolean): string[] {
  // Then the outage is why they are behind.
  if (isDegraded) return workers.flatMap(({ name, error }) => (error ? `${name}: ${error}` : []));
  return workers.flatMap(warningsOf);
}

function warningsOf({ name, state, lag, lagByPartition, error }: WorkerStatus): string[] {
  const warnings: string[] = [];
  if (name.startsWith('source-') && Object.keys(lagByPartition).length === 0)
    warnings.push(`${name}: its topic does not exist yet, or may not be described.`);
  if (error) warnings.push(`${name}: ${error}`);
  if (['reconciler', 'archive'].includes(name)) return warnings; // They rest between rounds.
  const goesFirst =
    lag > limits.lagPausesLowPriority && /^(matcher|blocks) (starting|active)$/.test(`${name} ${state}`);
  const waiting = goesFirst ? ' Passes and ranking signals wait for it.' : '';
  if (lag > limits.lagNeedsWorkers) warnings.push(`${name} is ${lag} behind. Start more workers.${waiting}`);
  else if (lag > limits.lagWarning) warnings.push(`${name} is ${lag} behind.`);
  return warnings;
}

async function upgradeWarnings(projections: readonly Editions[]): Promise<string[]> {
  const warnings: string[] = [];
  for (const editions of projections) {
    const { name, version } = editions.projection;
    const live = await editions.liveRow();
    if (live.version >= version) continue;
    const isBuilding = (await editions.buildingRow())?.version === version;
    const next = isBuilding ? 'is being built beside it' : 'will be built once every running process knows it';
    warnings.push(`${name} is stored in version ${live.version}. Version ${version} ${next}.`);
  }
  return warnings;
}

function webhookWarnings({ retrying, failed, lagSeconds, error }: WebhookStatus): string[] {
  const warnings: string[] = [];
  if (retrying > 0) warnings.push(`${countOf(retrying, 'webhook')} will be tried again: ${error}.`);
  if (lagSeconds > limits.webhookLagWarningSeconds)
    warnings.push(`The oldest webhook has waited for ${Math.round(lagSeconds / 60)} minutes.`);
  if (failed > 0) warnings.push(`${countOf(failed, 'webhook')} failed for good. See \`requite webhooks list\`.`);
  return warnings;
}

function archiveWarnings(archive: ArchiveStatus | undefined): string[] {
  return Object.entries(archive?.lagSeconds ?? {})
    .filter(([, seconds]) => seconds > archiveLimits.lagWarningSeconds)
    .map(
      ([step, seconds]) =>
        `The archive's ${step} is ${Math.round(seconds / 3600)} hours behind. See \`requite archive status\`.`,
    );
}

function standbyWarnings(standby: StandbyStatus | undefined): string[] {
  if (!standby?.lagSeconds || standby.lagSeconds <= standbyLimits.lagWarningSeconds) return [];
  return [`This standby is ${Math.round(standby.lagSeconds)} s behind ${standby.of}.`];
}

/** For `catch`: a standby's region may be down. */
function unlessOfRegion({ name }: WorkerPosition): (error: unknown) => undefined {
  return (error) => {
    if (name !== 'standby') throw error;
  };
}
