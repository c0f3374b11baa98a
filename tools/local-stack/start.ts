import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { sleep } from '../../stores/timing.ts';
import type { OnProgress } from './cache.ts';
import { kafkaClasspath, redisBinary, registryJar } from './downloads.ts';
import { withStackLock } from './folder.ts';
import { stackLimits } from './limits.ts';
import type { Plan, ServerKind } from './plan.ts';
import { freePort, isPortFree } from './ports.ts';
import { postgresBinDir } from './postgres-install.ts';
import { checkPrerequisites } from './prerequisites.ts';
import { lastWords, logPath, runningProcess, spawnServer, stopServer } from './processes.ts';
import type { Server } from './servers/server.ts';

export async function install(kinds: readonly ServerKind[], onProgress?: OnProgress): Promise<void> {
  checkPrerequisites(kinds);
  const installers = { kafka: kafkaClasspath, postgres: postgresBinDir, redis: redisBinary, registry: registryJar };
  for (const kind of kinds) await installers[kind](onProgress); // In turn: Maven's own cache is not safe to share.
}

/** Gives a new port to each stopped server whose own is taken. Its peers are stopped, to learn it when they start. */
export async function moveTakenPorts(plan: Plan, servers: Server[], onProgress?: OnProgress): Promise<void> {
  for (const { name, kind } of servers) {
    const port = plan.ports[name]!;
    if (runningProcess(plan.dir, name) || (await isPortFree(port))) continue;
    plan.ports[name] = await freePort(Object.values(plan.ports));
    onProgress?.(`Port ${port} is taken, so ${name} moves to ${plan.ports[name]}`);
    await Promise.all(servers.filter((peer) => peer.kind === kind).map((peer) => stopServer(plan.dir, peer.name)));
  }
}

/** The caller holds the stack's lock. */
export async function startIfStopped(dir: string, server: Server): Promise<void> {
  if (!runningProcess(dir, server.name)) await spawnServer(dir, server.name, await server.prepare(), server.stopSignal);
}

/** The caller does not hold the lock, since a broker may be waiting for one that someone else is about to start. */
export async function untilServing(dir: string, server: Server, signal?: AbortSignal): Promise<void> {
  const deadline = Date.now() + stackLimits.startTimeoutMs;
  const failure = (what: string): RequiteError =>
    new RequiteError(
      'STACK_FAILED',
      `${server.name} ${what}. The end of ${logPath(dir, server.name)}:\n${lastWords(dir, server.name)}`,
    );

  while (!signal?.aborted) {
    const problem = await server.probe().then(() => undefined, messageOf);
    const isLate = Date.now() > deadline;
    if (!runningProcess(dir, server.name)) {
      if (isLate || !server.passingFailure?.test(lastWords(dir, server.name))) throw failure('ended while starting');
      await withStackLock(dir, () => startIfStopped(dir, server));
    } else if (problem === undefined) return;
    else if (isLate) throw failure(`did not answer within ${stackLimits.startTimeoutMs / 1000} s (${problem})`);
    await sleep(2 * stackLimits.pollMs, signal);
  }
}

/** The first failure ends the wait for the others. */
export async function untilAllServing(dir: string, servers: Server[]): Promise<void> {
  const failed = new AbortController();
  await Promise.all(
    servers.map((server) => untilServing(dir, server, failed.signal).catch((error) => failed.abort(error))),
  );
  failed.signal.throwIfAborted();
}
