import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { RequiteError } from '../../schemas/errors.ts';
import { liveClaims } from './claims.ts';
import { addressOf, envOf } from './env.ts';
import { canonical, leaseFolder, pinFile, withStackLock } from './folder.ts';
import { readPlan } from './plan.ts';
import { pidIn } from './process-id.ts';
import { logPath, runningProcess, runningProcesses, stopProcess, stopServer } from './processes.ts';
import { serversOf } from './servers/index.ts';
import type { Server } from './servers/server.ts';
import { startIfStopped, untilServing } from './start.ts';

export interface StackStatus {
  dir: string;
  pinned: boolean;
  users: number;
  servers: { name: string; address: string; pid: number | null; log: string }[];
  env: Record<string, string>;
}

/**
 * For fault tests. Names are `kafka`, `postgres`, `replica`, `redis`, `redis-replica` and `registry`; further
 * nodes add `-1`, `-2`.
 */
export interface StackControl {
  /** SIGKILL. Like `stop`, returns once the server is gone, and it stays so until `start` or the next `useStack`. */
  kill(name: string): Promise<void>;
  stop(name: string): Promise<void>;
  /** On the same port. Returns once it serves, so start together the nodes that need each other. */
  start(name: string): Promise<void>;
  pidOf(name: string): number | undefined;
  dataDirOf(name: string): string;
}

export function stackControl(folder: string): StackControl {
  const dir = canonical(folder);
  const find = (name: string): Server => {
    const plan = readPlan(dir);
    const server = plan && serversOf(plan).find((one) => one.name === name);
    if (server) return server;
    throw new RequiteError('BAD_ARGUMENT', `The stack in ${dir} has no server named ${name}.`);
  };
  return {
    async kill(name) {
      const running = runningProcess(dir, find(name).name);
      if (running) await stopProcess({ ...running, stopSignal: 'SIGKILL' });
    },
    stop: async (name) => stopServer(dir, find(name).name),
    async start(name) {
      await withStackLock(dir, () => startIfStopped(dir, find(name)));
      await untilServing(dir, find(name));
    },
    pidOf: (name) => pidOf(dir, find(name).name),
    dataDirOf: (name) => join(dir, find(name).name),
  };
}

export function stackStatus(folder: string): StackStatus {
  const dir = canonical(folder);
  const plan = readPlan(dir);
  if (!plan) return { dir, pinned: false, users: 0, servers: [], env: {} };
  return {
    dir,
    pinned: existsSync(pinFile(dir)),
    users: liveClaims(leaseFolder(dir)).length,
    servers: serversOf(plan).map(({ name }) => ({
      name,
      address: addressOf(plan, name),
      pid: pidOf(dir, name) ?? null,
      log: logPath(dir, name),
    })),
    env: envOf(plan),
  };
}

/** Stops every server, whoever uses it, and keeps the data. Gives the number stopped. */
export async function stopStack(folder: string): Promise<number> {
  const dir = canonical(folder);
  if (!existsSync(leaseFolder(dir))) return 0;
  return withStackLock(dir, async () => {
    rmSync(pinFile(dir), { force: true });
    return (await Promise.all(runningProcesses(dir).map(stopProcess))).length;
  });
}

function pidOf(dir: string, name: string): number | undefined {
  const running = runningProcess(dir, name);
  return running && pidIn(running.id);
}
