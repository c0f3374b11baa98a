import { startEngine } from '../../engine/engine.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { HttpClient } from '../http-client.ts';
import { atRate, flatOut } from '../load.ts';
import type { Bench } from '../measure.ts';
import { startUsualServer, UsualBackend } from '../peers/usual-backend.ts';
import { withNamespace } from '../servers.ts';
import type { WorkerProcess } from '../worker-process.ts';
import { startWorker, whileRunning } from '../worker-process.ts';

const conversations = 20_000;
const mostP99Ms = 25;
const key = 'a-service-key-that-is-only-for-the-benchmark';

/** A chat service's question before each message, against one indexed lookup behind Fastify. */
export async function pairs({ servers: plain, runs, record }: Bench): Promise<void> {
  const servers = { ...plain, REQUITE_SERVICE_KEYS: key, REQUITE_PORT: '0' };
  // Of every ten pairs that are asked about, one has not matched.
  const likes = Array.from({ length: conversations }, (_, n) => [
    [`a${n}`, `b${n}`],
    ...(n % 10 > 0 ? [[`b${n}`, `a${n}`]] : []),
  ]).flat() as [string, string][];

  for (let run = 0; run < runs; run++) {
    await withNamespace(servers, async ({ settings }, env) => {
      const publisher = await createPublisher(settings);
      await Promise.all(
        likes.map(([swiper_id, swipee_id]) => publisher.publish({ type: 'like', swiper_id, swipee_id })),
      );
      await publisher.close();
      const engine = await startEngine(settings, { roles: ['matcher', 'relay', 'projections'] });
      await engine.caughtUp().finally(engine.stop);
      record('requite', await highestRate(startWorker(['api'], env)));

      const backend = new UsualBackend(settings);
      await backend.createTables();
      for (const [swiper, swipee] of likes) await backend.swipe(swiper, swipee, true);
      await backend.close();
      record('usual', await highestRate(startUsualServer(env)));
    });
  }
}

/** Finds what the server can do at most, and steps a fixed rate down from there until its p99 holds. */
function highestRate(server: WorkerProcess): Promise<Record<string, number>> {
  return whileRunning([server], async ([line]) => {
    const client = new HttpClient(Number(new URL(JSON.parse(line!).url).port));
    const work = async (): Promise<void> => {
      const n = Math.floor(Math.random() * conversations);
      const reply = await client.call('GET', `/service/pairs/a${n}/b${n}`, key);
      if (!reply.includes(`"may_talk":${n % 10 > 0}`)) throw new Error(`A wrong answer: ${reply}`);
    };
    await flatOut(64, 5, work);
    const most = await flatOut(64, 3, work);
    if (most.failed > 0) throw new Error(most.firstFailure);
    for (let rate = most.perSecond * 0.9; ; rate *= 0.85) {
      const { failed, p99Ms } = await atRate(rate, 5, work);
      if ((failed > 0 || p99Ms >= mostP99Ms) && rate > 100) continue;
      client.close();
      return { perSecond: rate, p99Ms, mostPerSecond: most.perSecond };
    }
  });
}
