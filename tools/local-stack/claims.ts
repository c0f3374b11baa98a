import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sleep } from '../../stores/timing.ts';
import { namesIn } from './files.ts';
import { stackLimits } from './limits.ts';
import { isAlive, processIdOf } from './process-id.ts';

/**
 * A claim is an empty file named for its process, so it lapses when that process ends, however it ends.
 * The folder must exist: making it here would bring back one that is being deleted.
 */
export function addClaim(folder: string): string {
  const claim = join(folder, `${processIdOf(process.pid)}.${randomUUID()}`);
  writeFileSync(claim, '');
  return claim;
}

export function dropClaim(claim: string): void {
  rmSync(claim, { force: true });
}

export function liveClaims(folder: string): string[] {
  const live: string[] = [];
  for (const name of namesIn(folder)) {
    if (isAlive(name.split('.')[0]!)) live.push(join(folder, name));
    else dropClaim(join(folder, name));
  }
  return live;
}

/**
 * Each contender claims first and looks second, so two can't both find themselves alone. Unlike one shared lock file,
 * this needs no takeover from a dead holder, which two waiters could both believe they had won.
 */
export async function withLock<T>(folder: string, work: () => T | Promise<T>, onWait?: () => void): Promise<T> {
  for (let tries = 0; ; tries++) {
    const claim = addClaim(folder);
    try {
      if (liveClaims(folder).every((other) => other === claim)) return await work();
    } finally {
      dropClaim(claim);
    }
    if (tries === 0) onWait?.();
    await sleep(stackLimits.pollMs * (0.5 + Math.random()));
  }
}
