import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { AdminServer, AdminSources } from '../api/admin/server.ts';
import type { ApiServer } from '../api/server.ts';
import { noteTurnedOn } from '../archive/progress.ts';
import { allProjections } from '../projections/all.ts';
import { knownVersions } from '../projections/core/editions.ts';
import { sourcesOf } from '../sources/source.ts';
import { refuseIfUnpromoted } from '../standby/state.ts';
import { limits } from '../stores/limits.ts';
import { type Log, silentLog } from '../stores/log.ts';
import { type Build, isNotSetUp, type Process } from '../stores/postgres/processes.ts';
import { schemaVersion } from '../stores/postgres/schema-version.ts';
import { required, resolveSettings, type Settings } from '../stores/settings.ts';
import { whenAborted, withDeadline } from '../stores/timing.ts';
import { caughtUp } from '../streams/caught-up.ts';
import { sendHeartbeats } from '../streams/consumer/heartbeat.ts';
import { supervise, WorkerHealth } from '../streams/consumer/worker.ts';
import type { Status } from '../streams/status.ts';
import { fixStartingPoints } from '../webhooks/positions.ts';
import { Connections } from './connections.ts';
import { allRoles, listedOf, needsRedis, parseRoles, type Role, trackedOf } from './roles.ts';
import { reportToOtherShards, reportToRedis } from './same-stores/presence.ts';
import { readStatus } from './status.ts';
import { workersOf } from './workers.ts';

const devAdminPort = 3001;

const thisBuild: Build = {
  schemaVersion,
  projections: Object.fromEntries(allProjections.map((projection) => [projection.name, knownVersions(projection)])),
};

export interface EngineOptions {
  /** All of them by default, but for the API if there is no way to check tokens. */
  roles?: Role[];
  log?: Log;
}

export interface Engine {
  /** Where the API listens, if it is among the roles. */
  url: string | undefined;
  /** Where the dashboard, the metrics and the health checks are, if `adminPort` is set. */
  adminUrl: string | undefined;
  /** Resolves after `stop()`. Rejects if a worker meets a fault that only an operator can repair; outages are waited out. */
  done: Promise<void>;
  /** Waits until this engine's roles have dealt with all that is in the log now. */
  caughtUp(): Promise<void>;
  status(): Promise<Status>;
  /** Finishes the batches under way, leaves the groups and closes every connection. */
  stop(): Promise<void>;
}

/** Sets up the namespace if it is new, and starts the workers. It fails if the servers can't be reached. */
export async function startEngine(settings: Partial<Settings>, options: EngineOptions = {}): Promise<Engine> {
  return start(resolveSettings(settings), options, false);
}

/** For a command that ends by itself. It leaves the admin port to the service, which may run with the same settings. */
export function startOneOffEngine(settings: Settings, options: EngineOptions): Promise<Engine> {
  return start({ ...settings, adminPort: undefined }, options, false);
}

/** The playground signs tokens and makes up people, so only `requite dev` has it. */
export function startDevEngine(settings: Settings, options: EngineOptions): Promise<Engine> {
  return start({ ...settings, adminPort: settings.adminPort ?? devAdminPort }, options, true);
}

async function start(settings: Settings, options: EngineOptions, playground: boolean): Promise<Engine> {
  const log = options.log ?? silentLog;
  const roles = options.roles?.length ? parseRoles(options.roles) : defaultRoles(settings, log);
  const usesRedis = Boolean(settings.redisUrl) && needsRedis(roles, settings);
  const connections = new Connections(settings, log, { usesRedis });
  let api: ApiServer | undefined;
  const abandon = async (error: unknown): Promise<never> => {
    await api?.close();
    await connections.close();
    throw error;
  };
  api = await setUp(connections, roles).catch(abandon);

  const workers = await (async () => workersOf(connections, roles))().catch(abandon);
  const workerHealth = workers.map(({ name }) => new WorkerHealth(name, connections.shards.primaries.length));
  const status = (): Promise<Status> => readStatus(connections, listedOf(connections, roles));
  const playgroundApi = playground ? api?.url : undefined;
  const admin = await openAdminPort(connections, { workerHealth, status, playgroundApi }).catch(abandon);

  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const process: Process = { id: randomUUID(), startedAtMs: Date.now(), build: thisBuild };
  const supervision = { settings, log, process, prepare: () => connections.prepare() };
  const tasks = [
    ...workers.map((worker, index) => supervise(worker, workerHealth[index]!, supervision, stopping.signal)),
    ...reportToDatabases(connections, process, workerHealth, stopping.signal),
    ...(usesRedis ? [reportToRedis(connections.redis, connections.db, process.id, stopping.signal)] : []),
    connections.sameStores.watch(process, stopping.signal),
    ...[admin, api].map((server) => whenAborted(stopping.signal).then(() => server?.close())),
  ];
  const done = finish(connections, tasks, stopping);
  done.catch(() => {}); // It is the caller's choice whether to listen.

  return {
    url: api?.url,
    adminUrl: admin?.url,
    done,
    caughtUp: () => caughtUp(connections.admin, connections.shards, trackedOf(connections, roles), stopping.signal),
    status,
    async stop() {
      stopping.abort(new Error('The engine was stopped.'));
      await done.catch(() => {});
    },
  };
}

function defaultRoles(settings: Settings, log: Log): Role[] {
  if (settings.jwtSecret || settings.jwksUrl || settings.serviceKeys) return [...allRoles];
  log.warn({}, 'The API is not started, since neither REQUITE_JWT_SECRET nor REQUITE_JWKS_URL is set.');
  return allRoles.filter((role) => role !== 'api');
}

async function setUp(connections: Connections, roles: Role[]): Promise<ApiServer | undefined> {
  const { settings, admin, db } = connections;
  if (
    needsRedis(
      roles.filter((role) => role !== 'regions'),
      settings,
    )
  )
    required(settings, 'redisUrl');
  sourcesOf(settings); // A wrong file fails the start, whichever roles read it.
  await connections.prepare();
  if (!settings.standbyOf) await refuseIfUnpromoted(db);
  if (settings.archiveUrl) await noteTurnedOn(db, settings);
  if (roles.includes('webhooks')) await fixStartingPoints(admin, db);
  if (!roles.includes('api')) return undefined;
  // Loaded late: a process that only runs workers is spared the HTTP server's memory.
  const { startApi } = await import('../api/server.ts');
  return startApi(settings, connections.eventLog, connections.outboxWakeups);
}

function reportToDatabases(
  connections: Connections,
  process: Process,
  workerHealth: WorkerHealth[],
  stop: AbortSignal,
): Promise<void>[] {
  // An idle worker may not notice a wipe for long, and a starting process would take its silence for another database.
  // Any other failure is for the workers to report.
  async function healIfWiped(error: unknown): Promise<void> {
    if (isNotSetUp(error) && workerHealth.length > 0 && !stop.aborted) await connections.prepare().catch(() => {});
  }
  return [
    sendHeartbeats(connections.db, process, workerHealth, healIfWiped, stop),
    ...reportToOtherShards(connections.shards, process, healIfWiped, stop),
  ];
}

async function openAdminPort(
  connections: Connections,
  sources: Pick<AdminSources, 'workerHealth' | 'status' | 'playgroundApi'>,
): Promise<AdminServer | undefined> {
  const { settings, eventLog, shards, redis } = connections;
  if (settings.adminPort === undefined) return undefined;
  const possibleRoles = allRoles.filter((role) => role !== 'projections' || settings.redisUrl);
  const listed = listedOf(connections, possibleRoles);
  const { startAdmin } = await import('../api/admin/server.ts');
  return startAdmin({
    ...sources,
    settings,
    eventLog,
    shards,
    redis,
    feed: settings.redisUrl ? connections.readSide.feed.position : undefined,
    wholeStatus: () => readStatus(connections, listed),
  });
}

/** The first fault stops all the workers. */
async function finish(connections: Connections, tasks: Promise<void>[], stopping: AbortController): Promise<void> {
  try {
    await Promise.race([whenAborted(stopping.signal), ...tasks]);
  } catch (fault) {
    stopping.abort(fault);
    throw fault;
  } finally {
    const drained = Promise.allSettled(tasks).then(() => connections.close());
    await withDeadline(drained, limits.drainTimeoutMs, 'A server').catch((error) => {
      connections.log.warn({ reason: error.message }, 'Stopped with a batch unfinished. It will be done again.');
    });
  }
}
