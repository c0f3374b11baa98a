// Hands the archive its connections, and runs all of its steps at once for `requite archive now`.

import type { ArchiveParts } from '../archive/parts.ts';
import type { Outcome } from '../archive/steps.ts';
import { hasProjections } from '../projections/core/edition-table.ts';
import { reconcilerPosition } from '../reconciler/worker.ts';
import { RequiteError } from '../schemas/errors.ts';
import { archivedTopics, isArchived } from '../schemas/topics.ts';
import { standbyOf } from '../standby/position-mirror.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { seenLately } from '../stores/postgres/processes.ts';
import { until } from '../stores/timing.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import { caughtUp } from '../streams/caught-up.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import { unpurgedUsers } from '../streams/matcher/erasures.ts';
import type { Connections } from './connections.ts';
import { type Role, trackedOf } from './roles.ts';

export function archivePartsOf(connections: Connections): ArchiveParts {
  const { settings, shards, db, eventLog, readSide } = connections;
  const { erased, blocks } = readSide;
  return { settings, shards, db, eventLog, erased, blocks, readers: () => readersOf(connections) };
}

/** Running or not, but for the reconciler, which a deployment may do without. */
async function readersOf(connections: Connections): Promise<WorkerPosition[]> {
  const { settings, db } = connections;
  const keepsProjections = await hasProjections(db);
  if (keepsProjections && !settings.redisUrl)
    throw new RequiteError(
      'BAD_SETTING',
      'Trimming needs REQUITE_REDIS_URL, to see how far the projections have come.',
    );
  const roles: Role[] = ['matcher', 'regions', 'webhooks', ...(keepsProjections ? ['projections' as const] : [])];
  const workers = trackedOf(connections, roles).flatMap((one) => (one === 'relay' ? [] : [one]));
  if ((await runningWorkers(db)).has('reconciler')) workers.push(reconcilerPosition(db));
  const standby = await standbyOf(connections.admin);
  return [...workers.filter(({ topics }) => topics.some(isArchived)), ...(standby ? [standby] : [])];
}

async function runningWorkers(sql: Sql): Promise<Set<string>> {
  const rows = await sql.query<{ name: string }>(`select name from requite.workers where ${seenLately}`);
  return new Set(rows.map(({ name }) => name));
}

/** Archives, erases and trims all that is due. It may run beside the role. */
export async function archiveNow(connections: Connections, progress: (records: number) => void): Promise<Outcome> {
  const { copyStep, eraseStep, noOutcome, trimStep } = await import('../archive/steps.ts');
  const { admin, eventLog } = connections;
  const parts = archivePartsOf(connections);
  return eventLog.withArchive(async (archive) => {
    await archive.claim(admin);
    await letRunningWorkersCatchUp(connections);
    const pass = { ...parts, archive, progress, partitions: Object.keys(await admin.ends(archivedTopics)) };
    const outcome = noOutcome();
    await copyStep(pass, outcome);
    await eraseStep(pass, outcome, true);
    await trimStep(pass, outcome);
    return { ...outcome, faults: [...new Set(outcome.faults)] };
  });
}

/** So that what was published just before is dealt with too. Whoever takes longer only holds the trimming back. */
async function letRunningWorkersCatchUp(connections: Connections): Promise<void> {
  const { settings, admin, shards, db } = connections;
  const running = await runningWorkers(db);
  const roles: Role[] = [
    'matcher',
    'relay',
    'regions',
    'webhooks',
    ...(settings.redisUrl ? ['projections' as const] : []),
  ];
  const trims = settings.logKeepDays !== undefined;
  const workers = [...trackedOf(connections, roles), ...(trims ? [reconcilerPosition(db)] : [])];
  const patience = AbortSignal.timeout(archiveLimits.workersWaitMs);
  try {
    await caughtUp(
      admin,
      shards,
      workers.filter((one) => running.has(one === 'relay' ? one : one.name)),
      patience,
    );
    if (running.has('sweeper')) await until(async () => (await unpurgedUsers(shards)).length === 0, patience);
  } catch (error) {
    if (!patience.aborted) throw error;
  }
}
