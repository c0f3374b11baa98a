import type { Connections } from '../../engine/connections.ts';
import { listedOf } from '../../engine/roles.ts';
import { readStatus } from '../../engine/status.ts';
import { partitionOf } from '../../stores/kafka/partitioner.ts';
import { sleep } from '../../stores/timing.ts';
import { percentile } from '../load.ts';
import { cpuMeter } from '../machine.ts';
import { type Bench, perSwipe } from '../measure.ts';
import { type Env, withNamespace } from '../servers.ts';
import { checkTable, play } from '../traffic.ts';
import { startEveryWorker, startWorker, type WorkerProcess, whileRunning } from '../worker-process.ts';
import { star, swipeSource } from '../workload.ts';

const spread = (latenciesMs: number[]): Record<string, number> => ({
  p50Ms: percentile(latenciesMs, 0.5),
  p99Ms: percentile(latenciesMs, 0.99),
});

export async function latency({ servers, runs, scale, streams, record }: Bench): Promise<void> {
  const startStreams = await streams();
  const pace = { perSecond: 10_000, seconds: Math.ceil(10 * scale), warmUpSeconds: 12, tickMs: 5 }; // A JVM needs that long.
  const contestants: Record<string, (connections: Connections, env: Env) => WorkerProcess> = {
    requite: (_, env) => startWorker(['matcher', 'relay'], env),
    streams: ({ settings }) => startStreams(settings, 100), // Its default.
  };
  for (let run = 0; run < runs; run++) {
    for (const [name, start] of Object.entries(contestants)) {
      await withNamespace(servers, (connections, env) =>
        whileRunning([start(connections, env)], async () => {
          record(name, spread((await play(connections, swipeSource('uniform'), pace)).latenciesMs));
        }),
      );
    }
  }
}

/** The matches of those who share a partition with a star, and of the same people when there is none. */
export async function hot({ servers, runs, scale, record }: Bench): Promise<void> {
  const pace = { perSecond: 10_000, seconds: Math.ceil(10 * scale), warmUpSeconds: 5, tickMs: 25 };
  for (let run = 0; run < runs; run++) {
    for (const popularity of ['star', 'uniform'] as const) {
      await withNamespace(servers, (connections, env) => {
        const partition = (user: string): number => partitionOf(Buffer.from(user), connections.settings.partitions);
        const isNeighbour = (user: string): boolean => user !== `${star}` && partition(user) === partition(`${star}`);
        return whileRunning(startEveryWorker(env), async () => {
          const played = await play(connections, swipeSource(popularity), pace, (pair) =>
            pair.split(' ').some(isNeighbour),
          );
          record(popularity, spread(played.latenciesMs));
        });
      });
    }
  }
}

export async function sustained({ servers, runs, scale, record }: Bench): Promise<void> {
  const pace = { perSecond: 23_000, seconds: Math.ceil(120 * scale), warmUpSeconds: 8, tickMs: 25 };
  for (let run = 0; run < runs; run++) {
    await withNamespace(servers, (connections, env) => {
      const workers = startEveryWorker(env);
      return whileRunning(workers, async () => {
        const cpu = cpuMeter(workers);
        const lags = watchLag(connections, pace.warmUpSeconds, pace.seconds);
        const [{ perSecond, latenciesMs, pairs }, lag] = await Promise.all([
          play(connections, swipeSource('uniform'), pace),
          lags,
        ]);
        const swipes = pace.perSecond * (pace.seconds + pace.warmUpSeconds);
        record('requite', { perSecond, ...spread(latenciesMs), ...lag, ...perSwipe(cpu(), swipes) });
        await checkTable(connections, pairs);
      });
    });
  }
}

/** The lag of the worker furthest behind, as the median of the first and of the last quarter of the time. */
async function watchLag(
  connections: Connections,
  afterSeconds: number,
  seconds: number,
): Promise<Record<string, number>> {
  const workers = listedOf(connections, ['matcher', 'relay', 'projections', 'reconciler']);
  const startMs = performance.now() + afterSeconds * 1000;
  const lags: number[] = [];
  const samples = 24;
  let reconcilerLag = 0;
  for (let sample = 0; sample < samples; sample++) {
    await sleep(Math.max(0, startMs + (sample * seconds * 1000) / samples - performance.now()));
    const statuses = (await readStatus(connections, workers)).workers;
    reconcilerLag = Math.max(reconcilerLag, statuses.pop()!.lag);
    lags.push(Math.max(...statuses.map(({ lag }) => lag)));
  }
  return {
    earlyLag: percentile(lags.slice(0, samples / 4), 0.5),
    lateLag: percentile(lags.slice(-samples / 4), 0.5),
    reconcilerLag,
  };
}

export function idle({ servers, runs, scale, record }: Bench): Promise<void> {
  const withApi = { ...servers, REQUITE_JWT_SECRET: 'a secret that is only for the benchmark', REQUITE_PORT: '0' };
  return withNamespace(withApi, (connections, env) => {
    const worker = startWorker([], env);
    return whileRunning([worker], async () => {
      await play(connections, swipeSource('uniform'), { perSecond: 1_000, seconds: 1, warmUpSeconds: 0, tickMs: 25 });
      await sleep(30_000);
      for (let run = 0; run < runs; run++) {
        const cpu = cpuMeter([worker]);
        const ms = 15_000 * scale;
        await sleep(ms);
        record('percent', Object.fromEntries(Object.entries(cpu()).map(([party, used]) => [party, (used * 100) / ms])));
      }
    });
  });
}
