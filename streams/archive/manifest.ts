// Says which files are whole. Each partition has its own pages, so that no two writers share one for long.

import { RequiteError } from '../../schemas/errors.ts';
import { splitPartitionName } from '../../stores/kafka/names.ts';
import type { ObjectStore } from '../../stores/objects/object-store.ts';
import { backoffMs, sleep } from '../../stores/timing.ts';
import { type ArchivedFile, fileNameOf } from './file.ts';
import { archiveLimits } from './limits.ts';

/** Every event of the offsets from `from` up to `to` is in these files. */
export interface Page {
  from: number;
  to: number;
  /** Where the page before ends. It is below `from` only if Kafka had lost the offsets between, and an operator accepted that. */
  follows: number;
  files: ArchivedFile[];
}

export class Manifest {
  readonly #store: ObjectStore;
  readonly #place: string;

  constructor(store: ObjectStore, place: string) {
    this.#store = store;
    this.#place = place;
  }

  /** A partition's pages, from the one that holds `offset` on. It throws where one is missing. */
  async *pages(name: string, offset = 0): AsyncGenerator<Page> {
    const starts = await this.#pageStarts(name);
    const first = starts.findLastIndex((start) => start <= offset);
    let reached = first < 0 ? 0 : undefined;
    for (const start of starts.slice(Math.max(0, first))) {
      const page = await this.read<Page>(pagePath(name, start));
      if (!page || page.follows !== (reached ?? page.follows))
        throw this.fault(pagePath(name, page ? reached! : start), 'is missing');
      reached = page.to;
      yield page;
    }
  }

  async *files(name: string): AsyncGenerator<{ page: Page; file: ArchivedFile }> {
    for await (const page of this.pages(name)) for (const file of page.files) yield { page, file };
  }

  async lastPage(name: string): Promise<Page | undefined> {
    const start = (await this.#pageStarts(name)).at(-1);
    return start === undefined ? undefined : this.read<Page>(pagePath(name, start));
  }

  /** Moves a partition's end from `end` to `to`. Returns false if it was not at `end`, since another writer has moved it. */
  async append(
    name: string,
    end: number,
    { from, to }: Pick<Page, 'from' | 'to'>,
    file?: ArchivedFile,
  ): Promise<boolean> {
    const last = await this.lastPage(name);
    if ((last?.to ?? 0) !== end) return false;
    const files = file ? [file] : [];
    const hasRoom = (page: Page): boolean => page.to === from && page.files.length < archiveLimits.pageFiles;
    if (!last || !hasRoom(last)) {
      const page: Page = { from, to, follows: end, files };
      return this.change<Page>(pagePath(name, from), (stored) => (stored ? undefined : page));
    }
    return this.change<Page>(pagePath(name, last.from), (page) =>
      page && hasRoom(page) ? { ...page, to, files: [...page.files, ...files] } : undefined,
    );
  }

  /** Changes what a page says of one file, unless `edit` gives nothing. Returns whether it did. */
  changeFile(
    name: string,
    page: Page,
    path: string,
    edit: (file: ArchivedFile) => ArchivedFile | undefined,
  ): Promise<boolean> {
    return this.change<Page>(pagePath(name, page.from), (stored) => {
      const at = stored?.files.findIndex((file) => file.path === path) ?? -1;
      const edited = at < 0 ? undefined : edit(stored!.files[at]!);
      return edited && { ...stored!, files: stored!.files.with(at, edited) };
    });
  }

  async read<T>(path: string): Promise<T | undefined> {
    const stored = await this.#store.get(path);
    return stored && this.#parse<T>(path, stored.bytes);
  }

  /** A compare-and-set, tried until it holds or `edit` gives nothing. Returns whether it wrote. */
  async change<T>(path: string, edit: (stored: T | undefined) => T | undefined): Promise<boolean> {
    for (let tries = 1; tries <= archiveLimits.manifestTries; tries++) {
      const stored = await this.#store.get(path);
      const edited = edit(stored && this.#parse<T>(path, stored.bytes));
      if (edited === undefined) return false;
      if (await this.#store.put(path, Buffer.from(`${JSON.stringify(edited, null, 1)}\n`), stored?.version))
        return true;
      await sleep(backoffMs(tries) / 4);
    }
    throw new RequiteError('UNAVAILABLE', `Other writers keep changing ${this.#place}/${path}.`);
  }

  /** `state` is the rest of a sentence that starts with the file's name. */
  fault(path: string, state: string): RequiteError {
    return new RequiteError('LOG_GAP', `The archive's file ${this.#place}/${path} ${state}. Restore it from a backup.`);
  }

  #parse<T>(path: string, bytes: Buffer): T {
    try {
      return JSON.parse(bytes.toString());
    } catch {
      throw this.fault(path, 'is damaged');
    }
  }

  async #pageStarts(name: string): Promise<number[]> {
    const names = await this.#store.list(folderOf(name));
    return names.flatMap((one) => (/^\d+-\d{16}\.json$/.test(one) ? Number(one.slice(-21, -5)) : []));
  }
}

function folderOf(name: string): string {
  const { topic, partition } = splitPartitionName(name);
  return `manifest/${topic}/${partition}`;
}

function pagePath(name: string, from: number): string {
  return `${folderOf(name)}/${fileNameOf(name, from)}.json`;
}
