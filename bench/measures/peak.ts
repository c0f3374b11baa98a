import type { Connections } from '../../engine/connections.ts';
import { trackedOf } from '../../engine/roles.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { flatOut } from '../load.ts';
import { cpuMeter } from '../machine.ts';
import { type Bench, perSwipe, secondsSince } from '../measure.ts';
import { UsualBackend, usualConnections } from '../peers/usual-backend.ts';
import { keepOnlySwipes, wipe } from '../servers.ts';
import { checkTable, MatchWatcher } from '../traffic.ts';
import { runCommand, startEveryWorker, whileRunning } from '../worker-process.ts';
import { checkPairs, PlainCount, swipeSource } from '../workload.ts';
import { withBacklog } from './drain.ts';

/** Ten seconds of 100,000 a second, cleared by every worker, and then rebuilt from empty stores. */
export function peak({ servers, runs, scale, record }: Bench): Promise<void> {
  return withBacklog(servers, 'uniform', 1_000_000 * scale, async ({ connections, env, swipes, pairs }) => {
    for (let run = 0; run < runs; run++) {
      await keepOnlySwipes(connections);
      // Both are timed from the start of the process, since a command has no other moment of being ready.
      const startMs = performance.now();
      const workers = startEveryWorker(env);
      await whileRunning(workers, async () => {
        const cpu = cpuMeter(workers);
        await caughtUp(
          connections.admin,
          connections.shards,
          trackedOf(connections, ['matcher', 'relay', 'projections']),
        );
        record('requite', { perSecond: swipes / secondsSince(startMs), ...perSwipe(cpu(), swipes) });
      });

      await wipe(connections, () => true);
      const rebuildMs = performance.now();
      await runCommand(['rebuild', '--all'], env);
      record('rebuild', { perSecond: swipes / secondsSince(rebuildMs) });
      await checkTable(connections, pairs);
      await (await new MatchWatcher(connections).start()).expect(pairs);

      record('usual', { perSecond: await usualRate(connections, 6 * scale) });
    }
  });
}

/** On the start of the same swipes, where its table is smallest. */
async function usualRate({ settings }: Connections, seconds: number): Promise<number> {
  const backend = new UsualBackend(settings);
  const next = swipeSource('uniform');
  const plain = new PlainCount();
  await backend.createTables();
  const work = (): Promise<boolean> => {
    const swipe = next();
    plain.add(swipe);
    return backend.swipe(String(swipe.swiper), String(swipe.swipee), swipe.liked);
  };
  await flatOut(usualConnections, 1, work);
  const { perSecond } = await flatOut(usualConnections, seconds, work);
  checkPairs('The usual backend', await backend.pairs().finally(() => backend.close()), plain.pairs());
  return perSecond;
}
