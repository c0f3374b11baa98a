import { hash } from 'node:crypto';
import { RequiteError } from '../../schemas/errors.ts';
import { type ArchivedTopic, archivedTopics } from '../../schemas/topics.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { namespaced, splitPartitionName } from '../../stores/kafka/names.ts';
import type { ObjectStore } from '../../stores/objects/object-store.ts';
import { openObjectStore } from '../../stores/objects/open.ts';
import { placeOf } from '../../stores/objects/url.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { required } from '../../stores/settings.ts';
import type { ArchivedFile, Contents } from './file.ts';
import { Manifest } from './manifest.ts';
import { FileReader } from './read-parquet.ts';

const format = 1;
const rootPath = 'manifest/archive.json';

/** Whose archive it is. */
interface Root {
  format: number;
  namespace: string;
  topic_ids: Record<string, string>;
  /** Every erasure below these offsets has had its matches' endings announced. Only such users' rows are ever dropped. */
  erasures_announced: Offsets;
}

export interface FetchedFile {
  reader: FileReader;
  contents: Contents;
  /** The store's, for a compare-and-set. */
  version(): string;
}

/** A namespace's Parquet files and their manifest. */
export class Archive {
  readonly store: ObjectStore;
  readonly manifest: Manifest;
  /** Its URL, for messages. */
  readonly place: string;
  readonly #signal: AbortSignal | undefined;

  private constructor(store: ObjectStore, place: string, signal?: AbortSignal) {
    this.store = store;
    this.place = place;
    this.manifest = new Manifest(store, place);
    this.#signal = signal;
    signal?.addEventListener('abort', this.close);
  }

  /** The one that the settings name, once it is known to be of these topics. `signal` cuts it off. */
  static async open(admin: KafkaAdmin, signal?: AbortSignal): Promise<Archive> {
    const url = required(admin.settings, 'archiveUrl');
    const archive = new Archive(await openObjectStore(url), placeOf(url), signal);
    try {
      signal?.throwIfAborted();
      const root = await archive.manifest.read<Root>(rootPath);
      if (root) archive.#check(root, admin, await admin.topicIds(archivedTopics));
      return archive;
    } catch (error) {
      archive.close();
      throw error;
    }
  }

  readonly close = (): void => {
    this.#signal?.removeEventListener('abort', this.close);
    this.store.close();
  };

  /** For a writer. It makes a new archive ours, and finds out whether the store keeps two writers apart. */
  async claim(admin: KafkaAdmin): Promise<void> {
    const ids = await admin.topicIds(archivedTopics);
    await this.manifest.change<Root>(rootPath, (root) => {
      if (!root) return { format, namespace: admin.settings.namespace ?? '', topic_ids: ids, erasures_announced: {} };
      this.#check(root, admin, ids);
      return archivedTopics.some((topic) => root.topic_ids[topic] !== ids[topic])
        ? { ...root, topic_ids: ids }
        : undefined;
    });
    const { bytes } = (await this.store.get(rootPath))!;
    if ((await this.store.put(rootPath, bytes)) || (await this.store.put(rootPath, bytes, `"${'0'.repeat(32)}"`))) {
      const cause = `${this.place} ignores If-None-Match or If-Match on a write, so two writers could lose events.`;
      throw new RequiteError('BAD_SETTING', `${cause} Use a store that has conditional writes.`);
    }
  }

  async announcedErasures(): Promise<Offsets> {
    return (await this.manifest.read<Root>(rootPath))?.erasures_announced ?? {};
  }

  async noteAnnouncedErasures(below: Offsets): Promise<void> {
    await this.manifest.change<Root>(rootPath, (root) => {
      if (!root) throw this.manifest.fault(rootPath, 'is missing');
      const raised = Object.entries(below).filter(([name, offset]) => offset > (root.erasures_announced[name] ?? 0));
      if (raised.length === 0) return undefined;
      return { ...root, erasures_announced: { ...root.erasures_announced, ...Object.fromEntries(raised) } };
    });
  }

  /** Reads a file whole, and checks it against the manifest. One that is missing or damaged is a `LOG_GAP` with its name. */
  async fetch(name: string, listed: ArchivedFile): Promise<FetchedFile> {
    const stored = await this.store.get(listed.path);
    if (!stored) throw this.manifest.fault(listed.path, 'is missing');
    const sha256 = hash('sha256', stored.bytes);
    // It may have been rewritten since its page was read.
    const contents = contentsOf(listed, sha256) ?? contentsOf(await this.#listedNow(name, listed), sha256);
    if (contents) return { reader: readerOf(name, stored.bytes), contents, version: () => stored.version };
    if ((await this.store.get(listed.path))?.version !== stored.version) return this.fetch(name, listed);
    throw this.manifest.fault(listed.path, 'is damaged: its checksum is not that of the manifest');
  }

  async #listedNow(name: string, listed: ArchivedFile): Promise<ArchivedFile> {
    const { value: page } = await this.manifest.pages(name, listed.from).next();
    return page?.files.find(({ path }: ArchivedFile) => path === listed.path) ?? listed;
  }

  #check(root: Root, { settings }: KafkaAdmin, ids: Record<string, string>): void {
    if (root.format > format)
      throw new RequiteError(
        'SCHEMA_AHEAD',
        `This build is too old for the archive at ${this.place}. Upgrade Requite.`,
      );
    const advice = 'Give each namespace and region a REQUITE_ARCHIVE_URL of its own.';
    if (root.namespace !== (settings.namespace ?? ''))
      throw new RequiteError('BAD_SETTING', `${this.place} is the archive of another namespace. ${advice}`);
    const other = archivedTopics.find(
      (topic) => ids[topic] && root.topic_ids[topic] && ids[topic] !== root.topic_ids[topic],
    );
    if (!other || settings.acceptLogGaps) return;
    const cause = `${this.place} was written from another ${namespaced(settings, other)}, or that was recreated.`;
    const wayOut =
      'If it is a copy with the same offsets, run `requite archive now` once with REQUITE_ACCEPT_LOG_GAPS=true.';
    throw new RequiteError('BAD_SETTING', `${cause} ${advice} ${wayOut}`);
  }
}

export function readerOf(name: string, bytes: Buffer): FileReader {
  return new FileReader(splitPartitionName(name).topic as ArchivedTopic, bytes);
}

function contentsOf(file: ArchivedFile, sha256: string): Contents | undefined {
  return [file, ...(file.rewrites ?? [])].find((one) => one.sha256 === sha256);
}
