import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { addClaim, dropClaim, liveClaims, withLock } from './claims.ts';
import { isMissing } from './files.ts';
import { leaseFolder, lockFolder, pinFile } from './folder.ts';
import { runningProcesses, type ServerProcess, stopProcess } from './processes.ts';

// Node 20 can't run TypeScript, so the source borrows this one script from the build.
const sweeper = fileURLToPath(
  new URL(import.meta.url.endsWith('.ts') ? '../../dist/tools/local-stack/sweep.js' : './sweep.js', import.meta.url),
);

// The pipe closes when we end, even by `kill -9`. The second try outlasts a rebuild that has removed the script.
const watch = 'servers=$(cat); "$@" "$servers" || { sleep 5; exec "$@" "$servers"; }';

/** Keeps a stack's servers running. The last lease to end stops them, unless the stack is pinned. */
export class Lease {
  readonly #dir: string;
  readonly #claim: string;
  readonly #watcher: ReturnType<typeof spawn>;
  #known: ServerProcess[] = [];
  #released: Promise<void> | undefined;

  constructor(dir: string) {
    this.#dir = dir;
    this.#claim = addClaim(leaseFolder(dir));
    this.#watcher = spawn('/bin/sh', ['-c', watch, 'requite-lease', process.execPath, sweeper, dir, this.#claim], {
      cwd: '/',
      env: { PATH: `${process.env.PATH}:/usr/bin:/bin` }, // Not our NODE_OPTIONS, which may wait for a debugger.
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.#watcher.unref();
    (this.#watcher.stdin as Socket).on('error', () => {}).unref();
  }

  /** Remembers the running servers outside the folder, so that they are stopped even if it is deleted. */
  noteServers(): void {
    this.#known = runningProcesses(this.#dir);
    this.#watcher.stdin!.write(`${JSON.stringify(this.#known)}\n`);
  }

  release(): Promise<void> {
    this.#released ??= endLease(this.#dir, this.#claim, this.#known).then(() => this.#dismissWatcher());
    return this.#released;
  }

  async #dismissWatcher(): Promise<void> {
    const watcher = this.#watcher;
    if (watcher.exitCode !== null || watcher.signalCode !== null) return;
    watcher.ref();
    watcher.kill('SIGKILL');
    await once(watcher, 'exit');
    watcher.stdin!.destroy();
  }
}

/** Makes no folder, since it may run after its holder has ended, while the user deletes the stack. */
export async function endLease(dir: string, claim: string, known: ServerProcess[]): Promise<void> {
  const end = async (): Promise<void> => {
    dropClaim(claim);
    if (existsSync(pinFile(dir)) || liveClaims(leaseFolder(dir)).length > 0) return;
    const servers = new Map([...known, ...runningProcesses(dir)].map((server) => [server.id, server]));
    await Promise.all([...servers.values()].map(stopProcess));
  };
  try {
    await withLock(lockFolder(dir), end);
  } catch (error) {
    if (!isMissing(error)) throw error;
    await end();
  }
}
