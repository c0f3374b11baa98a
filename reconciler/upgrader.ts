import type { Editions } from '../projections/core/editions.ts';
import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { messageOf } from '../schemas/errors.ts';
import { readCheckpoints, setCheckpoints } from '../stores/postgres/checkpoints.ts';
import { runningBuilds } from '../stores/postgres/processes.ts';
import { sleep } from '../stores/timing.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { dropReplacedEditions, type RebuildStores, rebuild, versionToBuild } from './rebuild.ts';

type UpgradeStores = RebuildStores & Pick<ReadSide, 'projections'>;

/**
 * For as long as it leads, rebuilds each projection that serves in an older version than this build's, once no process
 * is left that could not follow the switch. It also drops the editions that were replaced.
 */
export async function runUpgrader(stores: UpgradeStores, eventLog: EventLog, { signal }: Assignment): Promise<void> {
  let dueBefore: Editions[] = [];
  while (!signal.aborted) {
    try {
      const due = await dueForUpgrade(stores);
      const confirmed = due.filter((editions) => dueBefore.includes(editions));
      dueBefore = due;
      if (confirmed.length > 0) await upgrade(stores, eventLog, confirmed, signal);
      await dropIfSwitched(stores, signal);
    } catch (error) {
      // The old versions go on serving, so not even a gap in the log is a reason to stop the process.
      if (!signal.aborted) eventLog.log.warn({ worker: 'sweeper' }, `Upgrades wait: ${messageOf(error)}`);
      dueBefore = [];
    }
    await sleep(projectionLimits.upgradeCheckMs, signal);
  }
}

async function dueForUpgrade({ db, projections }: UpgradeStores): Promise<Editions[]> {
  const due: Editions[] = [];
  for (const editions of projections) {
    const { version } = await editions.liveRow();
    if (version >= editions.projection.version) continue;
    if ((await versionToBuild(editions, await runningBuilds(db))) > version) due.push(editions);
  }
  return due;
}

async function upgrade(
  stores: RebuildStores,
  eventLog: EventLog,
  projections: Editions[],
  signal: AbortSignal,
): Promise<void> {
  const names = projections.map(({ projection }) => projection.name);
  eventLog.log.info({ projections: names }, 'Building new versions beside those that serve.');
  await rebuild(eventLog, stores, projections, { signal });
  eventLog.log.info({ projections: names }, 'The new versions serve.');
}

/** Whoever switched may have stopped before the drop. Finding keys takes a scan of Redis, so it is done once per switch. */
async function dropIfSwitched(stores: UpgradeStores, signal: AbortSignal): Promise<void> {
  const { db, editionTable, projections } = stores;
  const live = (await editionTable.rows()).filter(({ state }) => state === 'live');
  const sum = live.reduce((total, { number }) => total + number, 0); // Every switch changes it.
  if (sum === 0 || sum === (await readCheckpoints(db, 'sweeper')).live_editions) return;
  await dropReplacedEditions(stores, projections, signal);
  signal.throwIfAborted();
  await setCheckpoints(db, 'sweeper', { live_editions: sum });
}
