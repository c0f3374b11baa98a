import { signToken } from '../../api/auth.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { HttpClient } from '../http-client.ts';
import { atRate, flatOut, percentile } from '../load.ts';
import { cpuMeter } from '../machine.ts';
import { type Bench, perSwipe } from '../measure.ts';
import { startUsualServer, UsualBackend } from '../peers/usual-backend.ts';
import { withNamespace } from '../servers.ts';
import { checkTable } from '../traffic.ts';
import { startWorker, type WorkerProcess, whileRunning } from '../worker-process.ts';
import type { Swipe } from '../workload.ts';
import { checkPairs, PlainCount, swipeSource } from '../workload.ts';

const usersOnline = 2_000;
const mostP99Ms = 50;
const batchSize = 20;

export async function http({ servers: plain, runs, record }: Bench): Promise<void> {
  const servers = { ...plain, REQUITE_JWT_SECRET: 'a secret that is only for the benchmark', REQUITE_PORT: '0' };
  const sign = (user: number): Promise<string> => signToken(settingsFromEnv(servers), String(user) as UserId, 86_400);
  const tokens = await Promise.all(Array.from({ length: usersOnline }, (_, user) => sign(user)));
  for (let run = 0; run < runs; run++) {
    await withNamespace(servers, async (connections, env) => {
      const ours = await highestRate(
        [startWorker(['api'], env), startWorker(['matcher', 'relay'], env)],
        tokens,
        batchSize,
      );
      await checkTable(connections, ours.pairs);
      record('batch', ours.figures);
    });
    await withNamespace(servers, async (connections, env) => {
      const ours = await highestRate([startWorker(['api'], env), startWorker(['matcher', 'relay'], env)], tokens);
      await checkTable(connections, ours.pairs);
      record('requite', ours.figures);

      const backend = new UsualBackend(connections.settings);
      await backend.createTables();
      const theirs = await highestRate([startUsualServer(env)], tokens);
      checkPairs('The usual backend', await backend.pairs().finally(() => backend.close()), theirs.pairs);
      record('usual', theirs.figures);
    });
  }
}

/** Finds what the server can do at most, and steps a fixed rate down from there until its p99 holds. Rates are of swipes. */
function highestRate(
  processes: WorkerProcess[],
  tokens: string[],
  swipesPerRequest = 1,
): Promise<{ figures: Record<string, number>; pairs: Set<string> }> {
  return whileRunning(processes, async ([line]) => {
    const client = new HttpClient(Number(new URL(JSON.parse(line!).url).port));
    const next = inBatches(swipeSource('uniform', 1, usersOnline), swipesPerRequest);
    const plain = new PlainCount();
    let matchTimesMs: number[] = [];
    const work = async (): Promise<void> => {
      const swipes = next();
      const startMs = performance.now();
      for (const swipe of swipes) plain.add(swipe);
      const fields = swipes.map(({ swipee, liked }) => `{"swipee_id":"${swipee}","liked":${liked}}`);
      const [path, body] =
        swipesPerRequest === 1 ? ['/swipes', fields[0]] : ['/swipes/batch', `{"swipes":[${fields}]}`];
      const reply = await client
        .call('POST', path, tokens[swipes[0]!.swiper]!, body)
        .catch((error) => (error.message.includes('"duplicate_swipe"') ? '' : Promise.reject(error)));
      if (reply.includes('"matched"')) matchTimesMs.push(performance.now() - startMs);
    };
    await flatOut(128, 10, work); // Long enough for the compilers of Node and of Kafka's JVM.
    const cpu = cpuMeter(processes);
    const most = await flatOut(128, 3, work);
    const cost = perSwipe(cpu(), most.done * swipesPerRequest);
    for (let rate = most.perSecond * 0.9; ; rate *= 0.85) {
      matchTimesMs = [];
      const { failed, p99Ms } = await atRate(rate, 3, work);
      if ((failed > 0 || p99Ms >= mostP99Ms) && rate * swipesPerRequest > 100) continue;
      client.close();
      const figures = {
        perSecond: rate * swipesPerRequest,
        p99Ms,
        matchP99Ms: percentile(matchTimesMs, 0.99),
        mostPerSecond: most.perSecond * swipesPerRequest,
        ...cost,
      };
      return { figures, pairs: plain.pairs() };
    }
  });
}

/** The same swipes, each user's gathered until there are enough. */
function inBatches(next: () => Swipe, size: number): () => Swipe[] {
  const waiting = Array.from({ length: usersOnline }, (): Swipe[] => []);
  return () => {
    for (;;) {
      const swipe = next();
      const own = waiting[swipe.swiper]!;
      if (own.push(swipe) === size) return own.splice(0);
    }
  };
}
