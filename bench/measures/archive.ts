import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readOverview } from '../../archive/overview.ts';
import { archivePartsOf } from '../../engine/archiving.ts';
import type { Connections } from '../../engine/connections.ts';
import { trackedOf } from '../../engine/roles.ts';
import { archivedTopics } from '../../schemas/topics.ts';
import { lagOf } from '../../stores/offsets.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { cpuMeter, peakMemoryMb } from '../machine.ts';
import { type Bench, perSwipe, secondsSince } from '../measure.ts';
import { type Env, wipe, withNamespace } from '../servers.ts';
import { checkTable, fillBacklog } from '../traffic.ts';
import { requite, startEveryWorker, whileRunning } from '../worker-process.ts';
import { type Ids, shortIds, swipeSource, uuidIds } from '../workload.ts';

interface Archived {
  connections: Connections;
  env: Env;
  swipes: number;
  pairs: Set<string>;
}

/** A backlog is processed live, archived and trimmed to nothing. Then both stores are wiped and rebuilt from the files. */
export async function archive(bench: Bench): Promise<void> {
  const { runs, scale, record } = bench;
  for (let run = 0; run < runs; run++) {
    await withArchived(bench, 'short', shortIds, 2_000_000 * scale, async (archived) => {
      record('rebuild', await rebuildAll(archived, 2)); // As many as live processing has.
    });
  }
  await withArchived(bench, 'uuid', uuidIds, 1_000_000 * scale, async (archived) => {
    record('uuid.rebuild', await rebuildAll(archived, 1));
    record('erasure', await eraseEverywhere(archived));
  });
}

/** The same at two sizes, for the memory of the archiving and of the rebuild. */
export async function archiveTenfold(bench: Bench): Promise<void> {
  for (const [size, swipes] of Object.entries({ small: 1_000_000, large: 10_000_000 })) {
    await withArchived(bench, size, shortIds, swipes * bench.scale, async (archived) => {
      bench.record(`${size}.rebuild`, await rebuildAll(archived, 1));
    });
  }
}

async function withArchived(
  { servers, dir, record }: Bench,
  name: string,
  idOf: Ids,
  swipes: number,
  work: (archived: Archived) => Promise<void>,
): Promise<void> {
  const folder = await mkdtemp(join(dir, 'archive-'));
  const settings = { REQUITE_ARCHIVE_URL: pathToFileURL(folder).href, REQUITE_LOG_KEEP_DAYS: '0' };
  await withNamespace({ ...servers, ...settings }, async (connections, env) => {
    const { admin, shards } = connections;
    const pairs = await fillBacklog(connections.settings, swipeSource('uniform'), swipes, { idOf });
    const archived = { connections, env, swipes, pairs };
    const startMs = performance.now();
    const workers = startEveryWorker(env);
    await whileRunning(workers, async () => {
      const cpu = cpuMeter(workers);
      await caughtUp(admin, shards, trackedOf(connections, ['matcher', 'relay', 'projections']));
      record(`${name}.live`, { perSecond: swipes / secondsSince(startMs), ...perSwipe(cpu(), swipes) });
    });
    await connections.db.query('delete from requite.workers'); // Or the reconciler would count as running for a while.
    const copying = await timed(['archive', 'now'], archived);
    if (lagOf(await admin.starts(archivedTopics), await admin.ends(archivedTopics)) > 0)
      throw new Error('Kafka was not trimmed.');
    record(`${name}.copy`, { ...copying, ...(await bytesPerSwipe(archived)) });
    await work(archived);
  }).finally(() => rm(folder, { recursive: true, force: true }));
}

async function rebuildAll(archived: Archived, processes: number): Promise<Record<string, number>> {
  const { connections, pairs } = archived;
  const announced = await connections.admin.ends(['match-events']);
  await wipe(connections, () => true);
  const figures = await timed(['rebuild', '--all', '--processes', String(processes)], archived);
  await checkTable(connections, pairs);
  if (lagOf(announced, await connections.admin.ends(['match-events'])) > 0)
    throw new Error('Matches were announced again.');
  return figures;
}

/** With so many erased that every file is rewritten. */
async function eraseEverywhere(archived: Archived): Promise<Record<string, number>> {
  const { connections, env } = archived;
  const publisher = await createPublisher(connections.settings);
  await Promise.all(
    Array.from({ length: 1_000 }, (_, user) => publisher.publish({ type: 'erase', target_id: uuidIds(user) })),
  );
  await publisher.close();
  const workers = trackedOf(connections, ['matcher', 'relay', 'projections']);
  await whileRunning(startEveryWorker(env), () => caughtUp(connections.admin, connections.shards, workers));
  await connections.db.query('delete from requite.workers');
  return timed(['archive', 'now'], archived);
}

async function bytesPerSwipe({ connections, swipes }: Archived): Promise<Record<string, number>> {
  const { partitions } = await connections.eventLog.withArchive((one) =>
    readOverview(archivePartsOf(connections), one),
  );
  const bytesOf = (topic: string): number =>
    partitions.reduce((sum, one) => sum + (one.partition.startsWith(topic) ? one.archive.bytes : 0), 0) / swipes;
  return { bytes: bytesOf('swipe-events'), matchBytes: bytesOf('match-events') };
}

/** From the start of the process to its end. Its memory and CPU time are read for the last time just before that. */
async function timed(args: string[], { env, swipes }: Archived): Promise<Record<string, number>> {
  const startMs = performance.now();
  const child = spawn(requite[0]!, [requite[1]!, ...args], { env, stdio: 'ignore' });
  const cpu = cpuMeter([{ pid: child.pid! }]);
  let last: Record<string, number> = {};
  const sampling = setInterval(() => {
    const memoryMb = child.exitCode === null ? peakMemoryMb(child.pid!) : 0;
    if (memoryMb > 0) last = { memoryMb, ...perSwipe(cpu(), swipes) };
  }, 250);
  const [code] = await once(child, 'exit').finally(() => clearInterval(sampling));
  if (code !== 0) throw new Error(`requite ${args[0]} ended with code ${code}.`);
  return { perSecond: swipes / secondsSince(startMs), ...last };
}
