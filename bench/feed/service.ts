import { randomBytes } from 'node:crypto';
import { signToken } from '../../api/auth.ts';
import { note } from '../../cli/output.ts';
import type { Connections } from '../../engine/connections.ts';
import { count } from '../../engine/format.ts';
import { transientKey } from '../../projections/core/transient.ts';
import type { Mapping } from '../../projections/feed/geoshards/mapping.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { moveCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { freePort, host } from '../../tools/local-stack/ports.ts';
import { HttpClient } from '../http-client.ts';
import { type Run, rounded } from '../load.ts';
import { cpuMeter } from '../machine.ts';
import { type Env, redisBytes, withNamespace } from '../servers.ts';
import { startWorker } from '../worker-process.ts';
import { applyPlan, fillProfiles, fillSwipes } from './fill.ts';
import { idOf, type Population } from './population.ts';

/** A filled namespace, with the API and the workers in a process each. */
export interface Service {
  connections: Connections;
  readSide: ReadSide;
  mapping: Mapping;
  redisBytesPerUser: number;
  as(user: string, path: string, body?: object): Promise<string>;
  /** Runs feeds for the askers in turn. They start with nothing served. */
  feeds<T extends Run>(drive: (work: (turn: number) => Promise<void>) => Promise<T>): Promise<T & FeedFigures>;
}

interface FeedFigures {
  cardsPerFeed: number;
  cpuMsPerFeed: Record<string, number>;
}

export function withService<T>(
  servers: Env,
  population: Population,
  work: (service: Service) => Promise<T>,
): Promise<T> {
  return withNamespace(servers, async (connections, shared) => {
    const readSide = connections.readSide;
    const port = await freePort();
    const jwtSecret = randomBytes(32).toString('hex');
    const { redis, settings } = connections;
    const api = { JWT_SECRET: jwtSecret, JWKS_URL: '', HOST: host, PORT: port, MOVES_PER_HOUR: 1_000_000 };
    const own = Object.entries(api).map(([name, value]) => [`REQUITE_${name}`, String(value)]);
    // The periodic sweep is not what is measured, and in a new namespace it is due at once.
    await moveCheckpoints(connections.db, 'sweeper', { from: {}, to: { swept_at_ms: Date.now() } });
    const mapping = await applyPlan(connections, readSide, population);
    const processes = [
      startWorker(['api'], { ...shared, ...Object.fromEntries(own) }),
      startWorker(['matcher', 'relay', 'projections'], shared),
    ];
    const client = new HttpClient(port);
    const tokens = new Map<string, string>();
    async function as(user: string, path: string, body?: object): Promise<string> {
      if (!tokens.has(user)) tokens.set(user, await signToken({ ...settings, jwtSecret }, user as UserId, 3_600));
      return client.call(body ? 'PUT' : 'GET', path, tokens.get(user)!, JSON.stringify(body));
    }

    const feeds: Service['feeds'] = async (drive) => {
      await redis.remove(
        Array.from({ length: population.askers }, (_, user) => transientKey(redis, 'feed-walk', idOf(user))),
      );
      const cpu = cpuMeter(processes);
      let cards = 0;
      const run = await drive(async (turn) => {
        const page = await as(idOf(turn % population.askers), '/feed');
        cards += page.split('"distance_km"').length - 1;
      });
      const cpuMsPerFeed = Object.fromEntries(
        Object.entries(cpu()).map(([name, ms]) => [name, rounded(ms / run.done)]),
      );
      return { ...run, cardsPerFeed: rounded(cards / run.done), cpuMsPerFeed };
    };

    async function fillAndWork(): Promise<T> {
      await Promise.all(processes.map(({ running }) => running));
      note(`Loading ${count(population.size)} users.`);
      const emptyBytes = await redisBytes(connections);
      await fillProfiles(readSide, population);
      const redisBytesPerUser = Math.round(((await redisBytes(connections)) - emptyBytes) / population.size);
      note(`Loading the swipes of ${count(population.askers)} askers.`);
      await fillSwipes(readSide, population);
      return work({ connections, readSide, mapping, redisBytesPerUser, as, feeds });
    }

    try {
      return await Promise.race([fillAndWork(), ...processes.map(({ failed }) => failed)]);
    } finally {
      client.close();
      await Promise.all(processes.map((one) => one.stop()));
      await redis.removeAll(`${redis.prefix}*`);
    }
  });
}
