import { open } from 'node:fs/promises';
import { count } from '../../engine/format.ts';
import type { KindName } from '../../mapping/options.ts';
import { messageOf } from '../../schemas/errors.ts';
import type { EventWriter } from '../../streams/publisher/event-writer.ts';
import { badFile } from './bad-file.ts';
import type { Batch } from './batch.ts';
import { CaseTwins } from './case-twins.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { previewOf } from './preview.ts';
import { type OpenFile, readFile } from './read-file.ts';
import type { RejectsFile } from './rejects-file.ts';
import { UnmetGenders } from './unmet-genders.ts';

/** Where an import tells how it is going. */
export interface ImportReporter {
  note(text: string): void;
  /** `share` is the part of the file that has been read, if its size is known. */
  progress(rows: number, noun: string, share: number | undefined): void;
}

/** Counts of rows, and how their columns were read. */
export interface ImportResult {
  file?: string;
  kind: KindName;
  accepted: number;
  published: number;
  rejected: number;
  skipped: number;
  flawed: number;
  columns: Record<string, string>;
  ignored: string[];
  /** In a dry run: the first rows' events. */
  preview?: { line: number; event: object }[];
}

export interface FileToImport {
  path: string;
  /** Within a folder. */
  name?: string;
  options: ReadOptions;
}

/** A file whose layout is known, on its way into Kafka. */
export class FileImport {
  readonly #source: FileToImport;
  readonly #file: OpenFile;
  readonly #share: () => number | undefined;
  readonly #reporter: ImportReporter;
  readonly #counts = { accepted: 0, published: 0, rejected: 0, skipped: 0, flawed: 0 };
  readonly #preview: { line: number; event: object }[] = [];
  readonly #firstDescription: string;

  private constructor(source: FileToImport, file: OpenFile, share: () => number | undefined, reporter: ImportReporter) {
    this.#source = source;
    this.#file = file;
    this.#share = share;
    this.#reporter = reporter;
    this.#firstDescription = file.columns.describe();
  }

  /** It reads the first rows, and touches no server. */
  static async open(source: FileToImport, reporter: ImportReporter): Promise<FileImport> {
    const { chunks, share } = await openInput(source.path);
    const file = await readFile(chunks, source.options).catch((error) => {
      if (source.name) error.message = `${source.name}: ${error.message}`;
      throw error;
    });
    const opened = new FileImport(source, file, share, reporter);
    if (!source.options.isExport) opened.#note(`${file.description}: ${opened.#firstDescription}`);
    return opened;
  }

  /** Without a writer, it is a dry run. */
  async run(writer: EventWriter | undefined, rejects: RejectsFile | undefined): Promise<ImportResult> {
    const { mapping, batches, columns } = this.#file;
    const checks = this.#source.options.isExport ? [] : [new CaseTwins(), new UnmetGenders()];
    const inFlight = new InFlight((rows) => {
      this.#counts.published += rows;
    });
    try {
      for await (const batch of batches) {
        await this.#count(batch, rejects);
        for (const check of checks) check.add(batch);
        if (writer) await inFlight.add(batch, writer);
        else this.#addToPreview(batch);
        this.#reporter.progress(
          writer ? this.#counts.published : this.#counts.accepted,
          mapping.kind.noun[1],
          this.#share(),
        );
      }
      await inFlight.drain();
    } catch (error) {
      if (writer)
        this.#note(
          `Stopped after at least ${count(this.#counts.published)} ${mapping.kind.noun[1]}. Importing the file again repeats none of them.`,
        );
      throw error;
    }
    if (columns.describe() !== this.#firstDescription)
      this.#note(`Further down, there were more keys: ${columns.describe()}`);
    for (const warning of [...this.#file.warnings, ...checks.flatMap((check) => check.warning() ?? [])])
      this.#note(warning);
    return {
      file: this.#source.name,
      kind: mapping.kindName,
      ...this.#counts,
      ...columns.toJSON(),
      preview: writer ? undefined : this.#preview,
    };
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #count({ accepted, skipped, rejected, flawed }: Batch, rejects: RejectsFile | undefined): Promise<void> {
    const counts = this.#counts;
    const most = importLimits.problemsShown;
    counts.accepted += accepted;
    counts.skipped += skipped;
    for (const { line, reason } of rejected) {
      if (++counts.rejected <= most) this.#note(`Line ${line}: ${reason}`);
      if (counts.rejected === most + 1)
        this.#note(`More rows are rejected. ${rejects?.path ?? '--rejects FILE'} lists all.`);
    }
    for (const { line, reason } of flawed)
      if (++counts.flawed <= most) this.#note(`Line ${line} counts, but ${reason}`);
    await rejects?.add(rejected, this.#source.name);
  }

  #addToPreview({ writes, lines }: Batch): void {
    for (const [at, line] of lines.entries()) {
      if (this.#preview.length >= importLimits.rowsPreviewed && line !== this.#preview.at(-1)!.line) return;
      this.#preview.push({ line, event: previewOf(writes[at]!) });
    }
  }

  #note(text: string): void {
    this.#reporter.note(this.#source.name ? `${this.#source.name}: ${text}` : text);
  }
}

/** The batches that Kafka has not confirmed yet, bounded in number and in size. */
class InFlight {
  readonly #batches: { stored: Promise<unknown>; rows: number; writes: number; chars: number }[] = [];
  readonly #onStored: (rows: number) => void;

  constructor(onStored: (rows: number) => void) {
    this.#onStored = onStored;
  }

  async add({ writes, accepted, chars }: Batch, writer: EventWriter): Promise<void> {
    const stored = Promise.all(new Set(writes.map((write) => writer.enqueue(write))));
    stored.catch(() => {}); // It is awaited in its turn.
    this.#batches.push({ stored, rows: accepted, writes: writes.length, chars });
    const total = (part: 'writes' | 'chars'): number => this.#batches.reduce((sum, batch) => sum + batch[part], 0);
    while (total('writes') > importLimits.writesInFlight || total('chars') > importLimits.charsInFlight)
      await this.#awaitOldest();
  }

  async drain(): Promise<void> {
    while (this.#batches.length > 0) await this.#awaitOldest();
  }

  async #awaitOldest(): Promise<void> {
    const { stored, rows } = this.#batches.shift()!;
    await stored;
    this.#onStored(rows);
  }
}

async function openInput(path: string): Promise<{ chunks: AsyncIterable<Buffer>; share(): number | undefined }> {
  if (path === '-') return { chunks: process.stdin, share: () => undefined };
  try {
    const handle = await open(path);
    const { size } = await handle.stat();
    const chunks = handle.createReadStream();
    return { chunks, share: () => (size > 0 ? chunks.bytesRead / size : undefined) };
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw badFile(`Can't read ${path}: ${reason}.`);
  }
}
