import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, fstatSync, mkdirSync, openSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { sleep } from '../../stores/timing.ts';
import { lastLines, namesIn, readJson, writeJson } from './files.ts';
import { stackLimits } from './limits.ts';
import { isAlive, type ProcessId, processIdOf, signal } from './process-id.ts';
import type { Invocation } from './run-tool.ts';

export interface ServerProcess {
  id: ProcessId;
  stopSignal: NodeJS.Signals;
}

interface ProcessRecord extends ServerProcess {
  dir: string; // A copy of the folder must not take the original's servers for its own.
  logOffset: number;
}

const recordPath = (dir: string, name: string): string => join(dir, 'run', `${name}.json`);
export const logPath = (dir: string, name: string): string => join(dir, 'logs', `${name}.log`);

export function runningProcess(dir: string, name: string): ServerProcess | undefined {
  const record = readJson<ProcessRecord>(recordPath(dir, name));
  return record?.dir === dir && isAlive(record.id) ? { id: record.id, stopSignal: record.stopSignal } : undefined;
}

export function runningProcesses(dir: string): ServerProcess[] {
  return namesIn(join(dir, 'run')).flatMap((file) => runningProcess(dir, basename(file, '.json')) ?? []);
}

/** Starts a server that outlives this process, in the folder that bears its name. */
export async function spawnServer(
  dir: string,
  name: string,
  { argv, uid, gid }: Invocation,
  stopSignal: NodeJS.Signals,
): Promise<void> {
  for (const folder of ['run', 'logs']) mkdirSync(join(dir, folder), { recursive: true });
  const logBytes = statSync(logPath(dir, name), { throwIfNoEntry: false })?.size ?? 0;
  const log = openSync(logPath(dir, name), logBytes > stackLimits.logBytes ? 'w' : 'a');
  const logOffset = fstatSync(log).size;
  // The shell becomes the server only on our word, so none runs unrecorded, wherever we are killed.
  const child = spawn('/bin/sh', ['-c', 'read -r _ && exec "$@" </dev/null', name, ...argv], {
    cwd: join(dir, name),
    uid,
    gid,
    detached: true,
    stdio: ['pipe', log, log],
  });
  closeSync(log);
  await once(child, 'spawn');
  child.unref();
  try {
    const record: ProcessRecord = { id: processIdOf(child.pid!) ?? '', stopSignal, dir, logOffset };
    writeJson(recordPath(dir, name), record);
    child.stdin!.on('error', () => {}).write('\n');
  } finally {
    child.stdin!.end();
  }
}

/** The end of what a server has written since it was last started. */
export function lastWords(dir: string, name: string): string {
  const record = readJson<ProcessRecord>(recordPath(dir, name));
  if (!record || !existsSync(logPath(dir, name))) return '';
  return lastLines(readFileSync(logPath(dir, name)).subarray(record.logOffset).toString());
}

/** Returns once the process is gone. */
export async function stopProcess({ id, stopSignal }: ServerProcess): Promise<void> {
  const deadline = Date.now() + stackLimits.stopTimeoutMs;
  signal(id, stopSignal);
  signal(id, 'SIGCONT'); // A frozen process would not act on it.
  while (isAlive(id)) {
    if (Date.now() > deadline) signal(id, 'SIGKILL');
    await sleep(stackLimits.pollMs);
  }
}

export async function stopServer(dir: string, name: string): Promise<void> {
  const running = runningProcess(dir, name);
  if (running) await stopProcess(running);
}
