import { rmSync, writeFileSync } from 'node:fs';
import type { OnProgress } from './cache.ts';
import { envOf } from './env.ts';
import { createFolder, pinFile, withStackLock } from './folder.ts';
import { Lease } from './lease.ts';
import { readPasswords } from './passwords.ts';
import { checkShape, makePlan, type Plan, type ServerKind, type Shape, savePlan, serverKinds } from './plan.ts';
import { checkPlatform } from './prerequisites.ts';
import { runningProcess, runningProcesses, stopServer } from './processes.ts';
import { serversOf } from './servers/index.ts';
import type { Server } from './servers/server.ts';
import { install, moveTakenPorts, startIfStopped, untilAllServing } from './start.ts';

export interface StackOptions {
  /** The data folder. */
  dir: string;
  /** The servers needed; by default, all. The settings name all of them in any case. */
  servers?: readonly ServerKind[];
  /** By default what the folder was made with, or one of each. */
  shape?: Partial<Shape>;
  /** Keeps the servers running after their last user, until `stopStack`. */
  pin?: boolean;
  onProgress?: OnProgress;
}

export interface Stack {
  env: Record<string, string>;
  /** Stops the servers if nobody else uses them. The end of this process does the same, a moment later. */
  release(): Promise<void>;
}

/** Starts those of the folder's servers that are needed and not running, and returns when all of them serve. */
export async function useStack(options: StackOptions): Promise<Stack> {
  const { servers: kinds = serverKinds, shape = {}, onProgress } = options;
  checkPlatform();
  checkShape(shape);
  await install(kinds, onProgress);
  const dir = createFolder(options.dir);
  const lease = new Lease(dir);
  try {
    const { plan, servers } = await withStackLock(dir, async () => {
      if (runningProcesses(dir).length === 0) rmSync(pinFile(dir), { force: true }); // A reboot ends a pin.
      const plan = await makePlan(dir, shape);
      const servers = serversOf(plan).filter(({ kind }) => kinds.includes(kind));
      if (!readPasswords(dir)) await stopUnprotected(plan, onProgress);
      await moveTakenPorts(plan, servers, onProgress);
      savePlan(plan);
      await startStopped(plan, servers, lease, onProgress);
      return { plan, servers };
    });
    await untilAllServing(dir, servers);
    lease.noteServers();
    if (options.pin) writeFileSync(pinFile(dir), '');
    return { env: envOf(plan), release: () => lease.release() };
  } catch (error) {
    await lease.release();
    throw error;
  }
}

/** A server learns its password when it starts. */
async function stopUnprotected(plan: Plan, onProgress?: OnProgress): Promise<void> {
  const running = serversOf(plan).filter(
    ({ kind, name }) => (kind === 'postgres' || kind === 'redis') && runningProcess(plan.dir, name),
  );
  if (running.length === 0) return;
  onProgress?.('PostgreSQL and Redis get passwords. Read the new settings with `requite stack env`.');
  await Promise.all(running.map(({ name }) => stopServer(plan.dir, name)));
}

async function startStopped({ dir }: Plan, servers: Server[], lease: Lease, onProgress?: OnProgress): Promise<void> {
  const stopped = servers.filter(({ name }) => !runningProcess(dir, name));
  if (stopped.length > 0) onProgress?.(`Starting ${stopped.map(({ name }) => name).join(', ')} in ${dir}`);
  // All of them, not only those found stopped: a new primary stops its replica.
  for (const server of servers) {
    await startIfStopped(dir, server);
    lease.noteServers();
  }
}
