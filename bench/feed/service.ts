import { signToken } from '../../api/auth.ts';
import { note } from '../../cli/output.ts';
import type { Connections } from '../../engine/connections.ts';
import { count } from '../../engine/format.ts';
import { sweep } from '../../projections/sweeper.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import { HttpClient } from '../http-client.ts';
import type { Run } from '../load.ts';
import { cpuMeter } from '../machine.ts';
import { type Build, thisBuild } from '../peers/builds.ts';
import { type Env, withNamespace } from '../servers.ts';
import { runCommand, startWorker, type WorkerProcess, whileRunning } from '../worker-process.ts';
import { applyMapping, publishPopulation } from './fill.ts';
import { idOf, type Population } from './population.ts';

/** The limits per user are raised, since a few users stand for many. */
const apiSettings = {
  REQUITE_JWT_SECRET: 'a secret that is only for the benchmark',
  REQUITE_PORT: '0',
  REQUITE_MOVES_PER_HOUR: '1000000',
  REQUITE_FEEDS_PER_MINUTE: '1000000',
};

/** A filled namespace, whose workers are running. */
export interface Deployment {
  build: Build;
  connections: Connections;
  env: Env;
  population: Population;
  workers: WorkerProcess;
}

export function withDeployment<T>(
  servers: Env,
  build: Build,
  population: Population,
  work: (deployment: Deployment) => Promise<T>,
): Promise<T> {
  async function fillAndWork(connections: Connections, env: Env): Promise<T> {
    note(`Loading ${count(population.size)} users into ${build.name}.`);
    await runCommand(['migrate'], env, build.program);
    await applyMapping(build, env, population);
    const workers = startWorker(['matcher', 'relay', 'projections'], env, build.program);
    return whileRunning([workers], async () => {
      await publishPopulation(build, connections.settings, population);
      await runCommand(['status', '--wait', '--timeout', '1800'], env, build.program);
      // Old swipes and likes then lie where they would after a day.
      if (build === thisBuild) {
        const { seen, likes } = connections.readSide;
        await sweep({ projections: [seen, likes] }, Date.now());
      }
      await connections.db.query('vacuum analyze', [], limits.maintenanceTimeoutMs);
      await connections.db.query('checkpoint', [], limits.maintenanceTimeoutMs);
      return work({ build, connections, env, population, workers });
    });
  }
  return withNamespace({ ...servers, ...apiSettings }, fillAndWork, { isSetUp: false });
}

/** An API process. Each client has connections of its own. */
export class Service {
  readonly deployment: Deployment;
  readonly api: WorkerProcess;
  readonly #port: number;
  readonly #clients: HttpClient[] = [];
  readonly #tokens = new Map<string, string>();

  static with<T>(deployment: Deployment, work: (service: Service) => Promise<T>): Promise<T> {
    const api = startWorker(['api'], deployment.env, deployment.build.program);
    return whileRunning([api], async ([line]) => {
      const service = new Service(deployment, api, Number(new URL(JSON.parse(line!).url).port));
      return work(service).finally(() => {
        for (const client of service.#clients) client.close();
      });
    });
  }

  private constructor(deployment: Deployment, api: WorkerProcess, port: number) {
    this.deployment = deployment;
    this.api = api;
    this.#port = port;
  }

  newClient(): (user: string, method: string, path: string, body?: object) => Promise<string> {
    const client = new HttpClient(this.#port);
    this.#clients.push(client);
    return async (user, method, path, body) => {
      const { settings } = this.deployment.connections;
      if (!this.#tokens.has(user)) this.#tokens.set(user, await signToken(settings, user as UserId, 86_400));
      return client.call(method, path, this.#tokens.get(user)!, JSON.stringify(body));
    };
  }

  /** Runs feeds for the askers in turn. They start with nothing served. CPU times are in microseconds a page. */
  async feeds(drive: (work: (turn: number) => Promise<void>) => Promise<Run>): Promise<Run & FeedFigures> {
    const { connections, population, workers } = this.deployment;
    await connections.redis.removeAll(`${connections.redis.prefix}transient:*:feed-walk *`);
    const as = this.newClient();
    const cpu = cpuMeter([this.api, workers]);
    let cards = 0;
    const run = await drive(async (turn) => {
      const page = await as(idOf(turn % population.askers), 'GET', '/feed');
      for (let at = page.indexOf('"distance_km"'); at >= 0; at = page.indexOf('"distance_km"', at + 1)) cards++;
    });
    return { ...run, cardsPerPage: cards / run.done, cpuMs: cpu() };
  }
}

interface FeedFigures {
  cardsPerPage: number;
  cpuMs: Record<string, number>;
}
