import { hasProjections } from '../projections/core/edition-table.ts';
import type { Editions } from '../projections/core/editions.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { within } from '../stores/kafka/names.ts';
import { hasReached, type Offsets } from '../stores/offsets.ts';
import { sleep } from '../stores/timing.ts';
import type { Connections } from './connections.ts';
import { allRoles, trackedOf } from './roles.ts';
import { readStatus } from './status.ts';

/** Opens the projections, if the namespace keeps any. It may run the matcher and the relay alone. */
export async function projectionsInUse({
  settings,
  db,
  projections,
}: Pick<ReadSide, 'settings' | 'db' | 'projections'>): Promise<readonly Editions[]> {
  if (!settings.redisUrl || !(await hasProjections(db))) return [];
  for (const editions of projections) await editions.open();
  return projections;
}

/** What a running worker is about to do is no difference. Returns whether any is running. */
export async function waitForRunningWorkers(connections: Connections, ends: Offsets): Promise<boolean> {
  const workers = trackedOf(connections, [...allRoles]).flatMap((one) => (one === 'relay' ? [] : [one]));
  for (; ; await sleep(200)) {
    const statuses = (await readStatus(connections, connections.settings.redisUrl ? workers : workers.slice(0, 1)))
      .workers;
    const running = workers.filter((_, index) => ['active', 'starting'].includes(statuses[index]?.state ?? ''));
    const reached = await Promise.all(
      running.map(async (one) => hasReached(await one.checkpoints(), within(ends, one.topics))),
    );
    if (reached.every(Boolean)) return running.length > 0;
  }
}
