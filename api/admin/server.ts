import { fastify } from 'fastify';
import { closeReadSide, openReadSide } from '../../projections/read-side.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Redis } from '../../stores/redis/redis.ts';
import type { Settings } from '../../stores/settings.ts';
import type { WorkerPosition } from '../../streams/consumer/position.ts';
import type { WorkerHealth } from '../../streams/consumer/worker.ts';
import type { EventLog } from '../../streams/event-log.ts';
import type { Status } from '../../streams/status.ts';
import { Problem, problemOf, sendProblem } from '../problems.ts';
import { addDashboard } from './dashboard/routes.ts';
import { addGuard } from './guard.ts';
import { adminLimits } from './limits.ts';
import { Figures } from './monitoring/figures.ts';
import { addMonitoring } from './monitoring/index.ts';
import { addPages } from './pages.ts';
import { addPlayground } from './playground/routes.ts';
import type { Site } from './shapes.ts';

export interface AdminSources {
  settings: Settings;
  eventLog: EventLog;
  shards: Shards;
  redis: Redis;
  /** Where there is a Redis. */
  feed?: WorkerPosition;
  /** Of this process's workers. */
  workerHealth: WorkerHealth[];
  /** Of this process's roles. */
  status(): Promise<Status>;
  /** Of every role, wherever it runs. */
  wholeStatus(): Promise<Status>;
  /** The API that the playground plays on. Without it there is no playground. */
  playgroundApi?: string;
}

export interface AdminServer {
  url: string;
  close(): Promise<void>;
}

/** It asks no store until a request needs one, so it answers during an outage too. */
export async function startAdmin(sources: AdminSources): Promise<AdminServer> {
  const { settings, eventLog, shards, redis, workerHealth, status, wholeStatus, playgroundApi } = sources;
  const { admin, schemas, log } = eventLog;
  const app = fastify({
    bodyLimit: adminLimits.bodyBytes,
    forceCloseConnections: true, // The playground's event streams never end by themselves.
  });
  app.setErrorHandler((error, _, reply) => sendProblem(reply, problemOf(error, log)));
  app.setNotFoundHandler((_, reply) => sendProblem(reply, new Problem(404, 'not_found', 'There is no such page.')));
  const stores = openReadSide(settings);
  app.addHook('onClose', () => closeReadSide(stores));
  addGuard(app, settings, stores.db);

  const figures = new Figures(eventLog, shards.primary(0), sources.feed);
  app.addHook('onClose', async () => figures.close());
  addMonitoring(app, { settings, log, admin, shards, redis, workerHealth, status, figures });
  addDashboard(app, { stores, admin, schemas, status: wholeStatus, figures: figures.read });
  if (playgroundApi) addPlayground(app, settings, playgroundApi);
  const site: Site = {
    namespace: settings.namespace ?? null,
    playground: Boolean(playgroundApi),
    guarded: Boolean(settings.adminToken),
  };
  app.get('/data/site', () => site);
  addPages(app, site.playground);

  const url = await app.listen({ host: settings.adminHost, port: settings.adminPort }).catch(async (cause) => {
    await app.close();
    const advice = 'Set REQUITE_ADMIN_PORT or REQUITE_ADMIN_HOST.';
    throw new RequiteError('BAD_SETTING', `The admin port can't listen: ${messageOf(cause)}. ${advice}`, { cause });
  });
  return { url, close: () => app.close() };
}
