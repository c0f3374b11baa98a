import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { note } from '../cli/output.ts';
import { peakMemoryMb } from './machine.ts';
import type { Env } from './servers.ts';

export interface WorkerProcess {
  pid: number;
  /** Gives the line in which it said that it is running. */
  running: Promise<string>;
  /** Rejects if the process ends by itself. */
  failed: Promise<never>;
  peakMemoryMb(): number;
  stop(): Promise<void>;
}

export const requite = [process.execPath, fileURLToPath(new URL('../cli/main.js', import.meta.url))];

/** Runs `requite run` as an operator would. */
export function startWorker(roles: string[], env: Env, program = requite): WorkerProcess {
  return startProcess([...program, 'run', ...roles], { ...env, REQUITE_LOG_LEVEL: 'info' });
}

export function startProcess([program, ...args]: string[], env: Env): WorkerProcess {
  const child = spawn(program!, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  const failed = exited.then(([code]) => Promise.reject(new Error(`${program} ended with code ${code}.`)));
  const said = new Promise<string>((resolve) => {
    createInterface(child.stderr).on('line', (line) => (line.includes(' is running.') ? resolve(line) : note(line)));
  });
  const running = Promise.race([said, failed]);
  running.catch(() => {});
  return {
    pid: child.pid!,
    running,
    failed,
    peakMemoryMb: () => peakMemoryMb(child.pid!),
    async stop() {
      child.kill('SIGTERM');
      await exited;
    },
  };
}

/** Does `work` once they are all running, and stops them after it. */
export async function whileRunning<T>(processes: WorkerProcess[], work: (lines: string[]) => Promise<T>): Promise<T> {
  try {
    const lines = await Promise.all(processes.map(({ running }) => running));
    return await Promise.race([work(lines), ...processes.map(({ failed }) => failed)]);
  } finally {
    await Promise.all(processes.map(({ stop }) => stop()));
  }
}

/** Two processes, so that a projection's batch never holds up a match. */
export function startEveryWorker(env: Env, program = requite): WorkerProcess[] {
  return [startWorker(['matcher', 'relay'], env, program), startWorker(['projections', 'reconciler'], env, program)];
}

export async function runCommand(args: string[], env: Env, program = requite): Promise<void> {
  const child = spawn(program[0]!, [program[1]!, ...args], { env, stdio: 'ignore' });
  const [code] = await once(child, 'exit');
  if (code !== 0) throw new Error(`requite ${args[0]} ended with code ${code}.`);
}
