import { hash, randomUUID } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import type { ObjectStore, StoredObject } from './object-store.ts';

/** A folder, which several machines may share. */
export class FolderStore implements ObjectStore {
  readonly #root: string;
  readonly #staging: string;

  constructor(root: string) {
    this.#root = root;
    this.#staging = join(root, '.staging');
  }

  async get(path: string): Promise<StoredObject | undefined> {
    const bytes = await readFile(join(this.#root, path)).catch(unlessMissing).catch(unavailable);
    if (!bytes) return undefined;
    return {
      bytes,
      get version() {
        return hash('sha256', bytes);
      },
    };
  }

  put(path: string, bytes: Buffer, version?: string): Promise<boolean> {
    return this.#put(path, bytes, version).catch(unavailable);
  }

  async list(folder: string): Promise<string[]> {
    const names = await readdir(join(this.#root, folder)).catch(unlessMissing).catch(unavailable);
    return names?.sort() ?? [];
  }

  close(): void {}

  /**
   * A compare-and-set with no lock that a dead writer could leave. Each writer stages its file, removes its rivals' staged
   * files, and only then compares. So one that was paused between comparing and renaming has nothing left to rename.
   */
  async #put(path: string, bytes: Buffer, version: string | undefined): Promise<boolean> {
    const target = join(this.#root, path);
    const rivalry = hash('sha256', path).slice(0, 32);
    const own = `${rivalry}.${randomUUID()}`;
    const staged = join(this.#staging, own);
    await mkdir(this.#staging, { recursive: true });
    const firstMade = await mkdir(dirname(target), { recursive: true });
    try {
      await writeFile(staged, bytes, { flush: true });
      await this.#removeStaged(rivalry, own);
      if ((await this.get(path))?.version !== version) return false;
      const isRenamed = await rename(staged, target).then(() => true, unlessMissing);
      if (!isRenamed) return false;
      await syncFolders(dirname(target), dirname(firstMade ?? target));
      return true;
    } finally {
      await rm(staged, { force: true });
    }
  }

  /** Also what a crash has left, which an erasure would not reach. */
  async #removeStaged(rivalry: string, own: string): Promise<void> {
    for (const name of await readdir(this.#staging)) {
      const staged = join(this.#staging, name);
      const found = name === own ? undefined : await stat(staged).catch(unlessMissing);
      if (!found) continue;
      const isAbandoned = Date.now() - found.mtimeMs > limits.objectTimeoutMs;
      if (isAbandoned || name.startsWith(rivalry)) await rm(staged, { force: true });
    }
  }
}

/** A new name outlasts a loss of power only once its folder is flushed. */
async function syncFolders(deepest: string, highest: string): Promise<void> {
  const folder = await open(deepest, 'r');
  await folder.sync().finally(() => folder.close());
  if (deepest !== highest) await syncFolders(dirname(deepest), highest);
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

function unavailable(cause: unknown): never {
  if (cause instanceof RequiteError) throw cause;
  throw new RequiteError('UNAVAILABLE', `The archive's folder is unavailable: ${messageOf(cause)}`, { cause });
}
