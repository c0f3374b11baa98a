import { existsSync, mkdirSync, mkdtempSync, renameSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { withLock } from './claims.ts';
import { stackLimits } from './limits.ts';

export type OnProgress = (message: string) => void;

export interface CacheEntry {
  /** Holds the version, since an entry never changes. */
  name: string;
  /** Such as "Downloading Kafka". */
  activity: string;
  /** Puts the files into `target`. It may litter `scratch`. */
  fill(target: string, scratch: string): Promise<void>;
}

function pathOf(name: string): string {
  return resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'requite', name);
}

export function isCached(entry: CacheEntry): boolean {
  return existsSync(pathOf(entry.name));
}

/** The entry's folder in the user's cache. It appears in one rename, so it is whole or absent. */
export async function cached(entry: CacheEntry, onProgress?: OnProgress): Promise<string> {
  if (!isCached(entry)) {
    const lock = pathOf(`.locks/${entry.name}`);
    mkdirSync(lock, { recursive: true });
    await withLock(
      lock,
      () => (isCached(entry) ? undefined : fill(entry, onProgress)),
      () => onProgress?.(`${entry.activity}: waiting for another process that is doing so`),
    );
  }
  return pathOf(entry.name);
}

async function fill(entry: CacheEntry, onProgress?: OnProgress): Promise<void> {
  const attempts = pathOf(`.unfinished/${entry.name}`);
  mkdirSync(attempts, { recursive: true });
  const scratch = mkdtempSync(join(attempts, 'try-')); // A killed starter's Maven may still be writing to its own.
  const target = join(scratch, 'content');
  mkdirSync(target);

  const began = Date.now();
  const seconds = (): number => Math.round((Date.now() - began) / 1000);
  onProgress?.(`${entry.activity}, once, into ${pathOf(entry.name)}`);
  const ticker = setInterval(() => onProgress?.(`${entry.activity}: ${seconds()} s`), stackLimits.progressEveryMs);
  try {
    await entry.fill(target, scratch);
    renameSync(target, pathOf(entry.name));
    onProgress?.(`${entry.activity}: done in ${seconds()} s`);
  } finally {
    clearInterval(ticker);
    await rm(attempts, { recursive: true, force: true }).catch(() => {});
  }
}
