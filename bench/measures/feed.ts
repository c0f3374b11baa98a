import { note } from '../../cli/output.ts';
import { movesPerSecond, timeMoves, watcher } from '../feed/moves.ts';
import { idOf, Population, placeOf, profileOf } from '../feed/population.ts';
import { postgisBinDir, timePostgis } from '../feed/postgis.ts';
import { type Deployment, Service, withDeployment } from '../feed/service.ts';
import { atRate, flatOut, type Run } from '../load.ts';
import { type Bench, perSwipe } from '../measure.ts';
import { firstRelease, thisBuild } from '../peers/builds.ts';

const users = 1_000_000;
const askers = 1_000;
const seconds = 15;
const mostP99Ms = 100;
const lightPerSecond = 100;

const latencyOf = ({ p50Ms, p99Ms }: Run): Record<string, number> => ({ p50Ms, p99Ms });

/** Pages of the feed over HTTP, beside the workers: against the last release, a tenth of the users, and PostGIS. */
export async function feed(bench: Bench): Promise<void> {
  const { servers, runs, scale, record } = bench;
  const binDir = postgisBinDir();
  if (!binDir)
    throw new Error("The feed is compared with PostGIS. Install Debian's postgresql and postgresql-postgis.");
  const population = new Population(users * scale, askers * scale);
  await withDeployment(servers, await firstRelease(), population, (theirs) =>
    withDeployment(servers, thisBuild, population, async (ours) => {
      for (let run = 0; run < runs; run++) {
        await Service.with(theirs, (service) => warmUp(service).then(() => timeCapacity(service, bench)));
        await timeOurs(ours, bench, run);
      }
    }),
  );
  await withDeployment(servers, thisBuild, new Population((users * scale) / 10, askers * scale), async (tenth) => {
    for (let run = 0; run < runs; run++) {
      record('tenth', await Service.with(tenth, (service) => warmUp(service).then(() => timeLightLoad(service))));
    }
  });
  note('Timing PostGIS.');
  for (const { perSecond } of await timePostgis(binDir, population, seconds, runs)) record('postgis', { perSecond });
}

async function timeOurs(deployment: Deployment, bench: Bench, run: number): Promise<void> {
  const { population, connections } = deployment;
  const { record } = bench;
  await Service.with(deployment, async (service) => {
    const as = service.newClient();
    const startMs = performance.now();
    await as(idOf(population.inLargestGeoshard), 'GET', '/feed');
    record('cold', { firstPageMs: performance.now() - startMs });
    await warmUp(service);
    record('light', await timeLightLoad(service));

    const { steady, most } = await timeCapacity(service, bench);
    const lastMover = population.size - 1 - run * seconds * movesPerSecond;
    const [moves] = await Promise.all([
      timeMoves(connections, lastMover, seconds, () => as(watcher, 'GET', '/feed')),
      service.feeds((work) => atRate(steady, seconds, work)),
    ]);
    record('moves', { ...latencyOf(moves), failed: moves.failed });
    record('worldwide', await timeWorldwideAsker(service, steady));
    record('overload', await timeOverload(service, most));
    record('process', { memoryMb: service.api.peakMemoryMb() });
  });
}

/** Until the compilers have settled, and every asker's geoshards and history have been loaded. */
async function warmUp(service: Service): Promise<void> {
  for (const lanes of [16, 64]) await service.feeds((work) => flatOut(lanes, seconds, work));
}

/** So light that no queue adds to the latency. */
async function timeLightLoad(service: Service): Promise<Record<string, number>> {
  return latencyOf(await service.feeds((work) => atRate(lightPerSecond, seconds, work)));
}

/** Finds what the server can do at most, and steps a fixed rate down from there until its p99 holds. */
async function timeCapacity(service: Service, { record }: Bench): Promise<{ steady: number; most: number }> {
  const most = await service.feeds((work) => flatOut(64, seconds, work));
  if (most.failed > 0) throw new Error(`Feeds failed: ${most.firstFailure}`);
  for (let steady = most.perSecond * 0.9; ; steady *= 0.9) {
    const { failed, p99Ms } = await service.feeds((work) => atRate(steady, seconds, work));
    if ((failed > 0 || p99Ms >= mostP99Ms) && steady > lightPerSecond / 2) continue;
    const { perSecond: mostPerSecond, cardsPerPage } = most;
    const figures = { perSecond: steady, p99Ms, mostPerSecond, cardsPerPage, ...perSwipe(most.cpuMs, most.done) };
    record(service.deployment.build.name, figures);
    return { steady, most: mostPerSecond };
  }
}

/** Someone who seeks the whole world asks ten times a second, beside the full load. */
async function timeWorldwideAsker(service: Service, perSecond: number): Promise<Record<string, number>> {
  const as = service.newClient();
  await as('rover', 'PUT', '/users/me', { ...profileOf(0), location: placeOf(1), radius_km: 20_040 });
  const [others, own] = await Promise.all([
    service.feeds((work) => atRate(perSecond, seconds, work)),
    atRate(10, seconds, () => as('rover', 'GET', '/feed')),
  ]);
  return { p99Ms: own.p99Ms, othersP99Ms: others.p99Ms, failed: own.failed + others.failed };
}

/** Three times what the server does flat out, while other people swipe. */
async function timeOverload(service: Service, capacity: number): Promise<Record<string, number>> {
  const as = service.newClient();
  const run = Date.now().toString(36);
  const swipe = (turn: number): Promise<string> =>
    as(`swiper-${turn % 50}`, 'POST', '/swipes', { swipee_id: `new-${run}-${turn}`, liked: turn % 2 === 0 });
  const [feeds, swipes] = await Promise.all([
    service.feeds((work) => atRate(capacity * 3, seconds, work)),
    atRate(20, seconds, swipe),
  ]);
  return {
    servedShare: feeds.perSecond / capacity,
    p99Ms: feeds.p99Ms,
    swipesFailed: swipes.failed,
    swipeP99Ms: swipes.p99Ms,
  };
}
