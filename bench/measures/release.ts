import type { Connections } from '../../engine/connections.ts';
import { sleep } from '../../stores/timing.ts';
import { cpuMeter } from '../machine.ts';
import type { Measure } from '../measure.ts';
import { perSwipe, secondsSince } from '../measure.ts';
import { type Build, firstRelease, thisBuild } from '../peers/builds.ts';
import type { Env } from '../servers.ts';
import { wipe, withNamespace } from '../servers.ts';
import { fillBacklog, MatchWatcher } from '../traffic.ts';
import { runCommand, startEveryWorker, startWorker, whileRunning } from '../worker-process.ts';
import type { Ids } from '../workload.ts';
import { swipeSource } from '../workload.ts';
import { backlogSwipes } from './drain.ts';

const peakSwipes = 1_000_000;

interface Backlog {
  build: Build;
  connections: Connections;
  env: Env;
  swipes: number;
  pairs: Set<string>;
}

/** This build against the first release. Each publishes the same swipes in its own schema, and is run in the same way. */
export function againstRelease(idOf: Ids): Measure {
  return async ({ servers, runs, scale, record }) => {
    const builds = [thisBuild, await firstRelease()];
    for (const [measure, swipes, time] of [
      ['peak', peakSwipes, timePeak],
      ['drain', backlogSwipes, timeDrain],
    ] as const) {
      await withBacklogs(servers, builds, swipes * scale, idOf, async (backlogs) => {
        for (let run = 0; run < runs; run++) {
          for (const backlog of backlogs) {
            await startOver(backlog);
            record(`${measure}.${backlog.build.name}`, await time(backlog));
            await wipe(backlog.connections, isSwipeTopic);
          }
        }
      });
    }
  };
}

async function withBacklogs(
  servers: Env,
  [build, ...others]: Build[],
  swipes: number,
  idOf: Ids,
  work: (backlogs: Backlog[]) => Promise<void>,
): Promise<void> {
  if (!build) return work([]);
  const fill = async (connections: Connections, env: Env): Promise<void> => {
    const pairs = await fillBacklog(connections.settings, swipeSource('uniform'), swipes, {
      idOf,
      openPublisher: build.openPublisher,
    });
    await withBacklogs(servers, others, swipes, idOf, (rest) =>
      work([{ build, connections, env, swipes, pairs }, ...rest]),
    );
  };
  await withNamespace(servers, fill, { isSetUp: false });
}

const isSwipeTopic = (topic: string): boolean => topic.endsWith('.swipe-events');

async function startOver({ build, env }: Backlog): Promise<void> {
  await sleep(500); // A deleted topic is listed for a moment longer.
  await runCommand(['migrate'], env, build.program);
}

async function timeDrain({ build, connections, env, swipes, pairs }: Backlog): Promise<Record<string, number>> {
  const worker = startWorker(['matcher', 'relay'], env, build.program);
  return whileRunning([worker], async () => {
    const startMs = performance.now();
    const cpu = cpuMeter([worker]);
    const lastMatchAtMs = await (await new MatchWatcher(connections).start()).expect(pairs);
    return { perSecond: swipes / secondsSince(startMs, lastMatchAtMs), ...perSwipe(cpu(), swipes) };
  });
}

async function timePeak({ build, connections, env, swipes, pairs }: Backlog): Promise<Record<string, number>> {
  const startMs = performance.now();
  const workers = startEveryWorker(env, build.program);
  return whileRunning(workers, async () => {
    const cpu = cpuMeter(workers);
    await runCommand(['status', '--wait', '--timeout', '600'], env, build.program);
    const figures = { perSecond: swipes / secondsSince(startMs), ...perSwipe(cpu(), swipes) };
    await (await new MatchWatcher(connections).start()).expect(pairs);
    return figures;
  });
}
