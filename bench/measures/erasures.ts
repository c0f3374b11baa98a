import { signToken } from '../../api/auth.ts';
import { trackedOf } from '../../engine/roles.ts';
import { sweep } from '../../projections/sweeper.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { HttpClient } from '../http-client.ts';
import type { Run } from '../load.ts';
import { atRate } from '../load.ts';
import type { Bench } from '../measure.ts';
import { secondsSince } from '../measure.ts';
import { withNamespace } from '../servers.ts';
import { fillBacklog } from '../traffic.ts';
import { startEveryWorker, startWorker, whileRunning } from '../worker-process.ts';
import { swipeSource, users, uuidIds } from '../workload.ts';
import { publishProfiles } from './storage.ts';

const swipesEach = 10;
const requestsPerSecond = 200;
const usersOnline = 1_000;

/** One user in twenty is erased at once, while others swipe and read their matches. It takes one run. */
export function erasures({ servers: plain, scale, record }: Bench): Promise<void> {
  const servers = { ...plain, REQUITE_JWT_SECRET: 'a secret that is only for the benchmark', REQUITE_PORT: '0' };
  const crowd = users * scale;
  const erased = Array.from({ length: crowd / 20 }, (_, index) => uuidIds(crowd - 1 - index));
  return withNamespace(servers, (connections, env) =>
    whileRunning([startWorker(['api'], env), ...startEveryWorker(env)], async ([line]) => {
      const { settings, admin, shards, db } = connections;
      await publishProfiles(connections, crowd, uuidIds);
      await fillBacklog(settings, swipeSource('uniform', 1, crowd), crowd * swipesEach, { idOf: uuidIds });
      await caughtUp(admin, shards, trackedOf(connections, ['matcher', 'relay', 'projections']));
      await sweep(connections.readSide, Date.now());

      const client = new HttpClient(Number(new URL(JSON.parse(line!).url).port));
      const tokens = await Promise.all(
        Array.from({ length: usersOnline }, (_, user) => signToken(settings, uuidIds(user) as UserId, 3_600)),
      );
      let turns = 0;
      const request = (): Promise<string> => {
        const turn = turns++;
        const token = tokens[turn % usersOnline]!;
        if (turn % 4 === 0) return client.call('GET', '/matches', token);
        return client.call('POST', '/swipes', token, `{"swipee_id":"new-${turn}","liked":${turn % 4 === 1}}`);
      };
      await atRate(requestsPerSecond, 5, request);

      const startMs = performance.now();
      const publisher = await createPublisher(settings);
      await Promise.all(erased.map((target_id) => publisher.publish({ type: 'erase', target_id }))).finally(
        publisher.close,
      );
      const isPurged = async (): Promise<boolean> =>
        (await db.query<{ count: number }>('select count(*) from requite.erasures where purged'))[0]!.count ===
        erased.length;
      const served: Run[] = [];
      while (!(await isPurged())) served.push(await atRate(requestsPerSecond, 1, request));
      const seconds = secondsSince(startMs);
      client.close();

      const left = await db.query('select from requite.names where user_id = any ($1)', [erased]);
      if (left.length > 0) throw new Error(`${left.length} erased users still have a name.`);
      const sum = (field: 'done' | 'failed'): number => served.reduce((total, run) => total + run[field], 0);
      record('requite', {
        seconds,
        served: sum('done'),
        failed: sum('failed'),
        worstP99Ms: Math.max(...served.map(({ p99Ms }) => p99Ms)),
      });
    }),
  );
}
