import type { Connections } from '../../engine/connections.ts';
import { trackedOf } from '../../engine/roles.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { cpuMeter, postgresMemoryMb } from '../machine.ts';
import { type Bench, type Measure, perSwipe, secondsSince } from '../measure.ts';
import { type Env, keepOnlySwipes, withNamespace } from '../servers.ts';
import { checkTable, fillBacklog, MatchWatcher } from '../traffic.ts';
import { startWorker, type WorkerProcess, whileRunning } from '../worker-process.ts';
import { type Popularity, swipeSource } from '../workload.ts';

export const backlogSwipes = 3_000_000;

interface Backlog {
  connections: Connections;
  env: Env;
  swipes: number;
  pairs: Set<string>;
}

/** From when the process says that it is running until a consumer has seen the last match. */
async function timeDrain(
  { connections, swipes, pairs }: Backlog,
  start: () => WorkerProcess,
  after?: () => Promise<void>,
): Promise<Record<string, number>> {
  await keepOnlySwipes(connections);
  const watcher = await new MatchWatcher(connections).start();
  const worker = start();
  return whileRunning([worker], async () => {
    const startMs = performance.now();
    const cpu = cpuMeter([worker]);
    const perSecond = swipes / secondsSince(startMs, await watcher.expect(pairs));
    const figures = {
      perSecond,
      memoryMb: worker.peakMemoryMb(),
      postgresMb: postgresMemoryMb(),
      ...perSwipe(cpu(), swipes),
    };
    await after?.();
    return figures;
  });
}

export function drainWithRequite(backlog: Backlog): Promise<Record<string, number>> {
  const { connections, env, pairs } = backlog;
  const check = (): Promise<void> =>
    caughtUp(connections.admin, connections.shards, trackedOf(connections, ['matcher', 'relay'])).then(() =>
      checkTable(connections, pairs),
    );
  return timeDrain(backlog, () => startWorker(['matcher', 'relay'], env), check);
}

export function withBacklog(
  servers: Env,
  popularity: Popularity,
  swipes: number,
  work: (backlog: Backlog) => Promise<void>,
): Promise<void> {
  return withNamespace(servers, async (connections, env) => {
    await work({
      connections,
      env,
      swipes,
      pairs: await fillBacklog(connections.settings, swipeSource(popularity), swipes),
    });
  });
}

export function drain(popularity: Popularity, format: 'avro' | 'json'): Measure {
  return async ({ servers, runs, scale, streams, record }) => {
    const startStreams = await streams();
    const env = format === 'json' ? { ...servers, REQUITE_SCHEMA_REGISTRY_URL: '' } : servers;
    await withBacklog(env, popularity, backlogSwipes * scale, async (backlog) => {
      for (let run = 0; run < runs; run++) {
        record('requite', await drainWithRequite(backlog));
        // Commits ten times rarer than its default, which suits a backlog.
        record('streams', await timeDrain(backlog, () => startStreams(backlog.connections.settings, 1_000)));
      }
    });
  };
}

export function drainTenfold({ servers, runs, scale, record }: Bench): Promise<void> {
  return withBacklog(servers, 'uniform', backlogSwipes * 10 * scale, async (backlog) => {
    for (let run = 0; run < runs; run++) record('requite', await drainWithRequite(backlog));
  });
}
