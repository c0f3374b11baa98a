import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/** A pid and a digest of when that process began, as `4711-9f2c…`. Pids are reused; this is not. */
export type ProcessId = string;

export function processIdOf(pid: number): ProcessId | undefined {
  const birth = process.platform === 'linux' ? birthFromProc(pid) : birthFromPs(pid);
  return birth && `${pid}-${createHash('sha256').update(birth).digest('hex').slice(0, 12)}`;
}

export function pidIn(id: ProcessId): number {
  return Number.parseInt(id, 10);
}

export function isAlive(id: ProcessId): boolean {
  return pidIn(id) > 0 && processIdOf(pidIn(id)) === id;
}

export function signal(id: ProcessId, name: NodeJS.Signals): void {
  try {
    if (isAlive(id)) process.kill(pidIn(id), name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

function birthFromProc(pid: number): string | undefined {
  let stat: string;
  try {
    stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const state = fields[0];
  const threads = Number(fields[17]);
  const startTicks = fields[19];
  // A container's init may never reap a zombie. Until its last thread has gone, though, it holds its ports and files.
  if (state === 'Z' && threads <= 1) return undefined;
  return `${readFileSync('/proc/sys/kernel/random/boot_id', 'latin1')} ${startTicks}`;
}

function birthFromPs(pid: number): string | undefined {
  const { stdout } = spawnSync('/bin/ps', ['-o', 'stat=,lstart=', '-p', String(pid)], {
    encoding: 'utf8',
    env: { LC_ALL: 'C', TZ: 'UTC' },
  });
  return /^\s*[^Z\s]\S*\s+(.+\d)/.exec(stdout)?.[1];
}
