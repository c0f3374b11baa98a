import { fstatSync } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { count, csvCell } from '../../engine/format.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { isIntegerId } from '../../schemas/event-order.ts';
import { idFromContent } from '../../schemas/ids.ts';
import { sequenceInFile } from '../../schemas/sequence.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import type { OutgoingEvent } from '../../streams/codec/wire-fields.ts';
import { openWriter } from '../../streams/publisher/event-writer.ts';
import { CaseTwins } from './case-twins.ts';
import { type FileSwipe, type ReadOptions, type RejectedRow, readSwipes } from './read-swipes.ts';

/** A file whose layout is known, on its way into Kafka. */
export interface FileImport {
  published: number;
  rejected: number;
  publish(settings: Settings, log: Log): Promise<void>;
}

/** Where an import tells how it is going. */
export interface ImportReporter {
  note(text: string): void;
  /** `share` is the part of the file that has been read, if its size is known. */
  progress(published: number, share: number | undefined): void;
}

const rejectsShown = 20;
const swipesInFlight = 50_000;

export async function openImport(
  path: string,
  options: ReadOptions,
  reporter: ImportReporter,
  rejectsPath?: string,
): Promise<FileImport> {
  const { note } = reporter;
  const input = await openInput(path);
  const batches = readSwipes(input.chunks, { ...options, onLayout: note });
  let next = await batches.next();
  const rejects = rejectsPath === undefined ? undefined : await openRejects(rejectsPath, path);

  async function reject(rows: RejectedRow[]): Promise<void> {
    for (const { line, reason } of rows) {
      if (++file.rejected <= rejectsShown) note(`Line ${line}: ${reason}`);
      if (file.rejected === rejectsShown + 1)
        note(`More rows are rejected. ${rejectsPath ?? '--rejects FILE'} lists all.`);
    }
    if (rows.length > 0) await rejects?.write(rows.map(({ line, reason }) => `${line},${csvCell(reason)}\n`).join(''));
  }

  async function publish(settings: Settings, log: Log): Promise<void> {
    const writer = await openWriter(settings, log);
    const caseTwins = new CaseTwins();

    const inFlight: Promise<unknown>[] = [];
    const sizes: number[] = [];
    const awaitOldest = async (): Promise<void> => {
      await inFlight.shift();
      file.published += sizes.shift()!;
    };
    try {
      for (; !next.done; next = await batches.next()) {
        await reject(next.value.rejected);
        caseTwins.add(next.value.swipes);
        const written = Promise.all(new Set(next.value.swipes.map((swipe) => writer.enqueue(eventOf(swipe)))));
        written.catch(() => {}); // It is awaited in its turn.
        inFlight.push(written);
        sizes.push(next.value.swipes.length);
        while (sizes.reduce((sum, size) => sum + size, 0) > swipesInFlight) await awaitOldest();
        reporter.progress(file.published, input.share());
      }
      while (inFlight.length > 0) await awaitOldest();
      const warning = caseTwins.warning();
      if (warning) note(warning);
    } catch (error) {
      note(`Stopped after at least ${count(file.published)} swipes. Importing the file again repeats none of them.`);
      throw error;
    } finally {
      await Promise.all([writer.close(), rejects?.close()]);
    }
  }

  const file: FileImport = { published: 0, rejected: 0, publish };
  return file;
}

/**
 * A row with a time needs no id: the default derives from its content and that time. Among rows with the same time, an
 * integer id says which came first, and otherwise the line does.
 */
function eventOf({ type, swiper, swipee, atMs, eventId, line }: FileSwipe): OutgoingEvent {
  const id = eventId ?? (atMs === undefined ? idFromContent : undefined);
  const sequence = atMs === undefined || isIntegerId(eventId ?? '') ? undefined : sequenceInFile(line);
  return { type, actor: swiper, target: swipee, atMs, id, sequence };
}

async function openInput(path: string): Promise<{ chunks: AsyncIterable<Buffer>; share(): number | undefined }> {
  if (path === '-') return { chunks: process.stdin, share: () => undefined };
  try {
    const handle = await open(path);
    const stats = await handle.stat();
    if (stats.isDirectory()) throw new Error('it is a folder');
    const chunks = handle.createReadStream();
    return { chunks, share: () => (stats.size > 0 ? chunks.bytesRead / stats.size : undefined) };
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new RequiteError('BAD_FILE', `Can't read ${path}: ${reason}.`);
  }
}

async function openRejects(path: string, inputPath: string): Promise<FileHandle> {
  const output = await stat(path).catch(() => undefined);
  const input = inputPath === '-' ? fstatSync(0) : await stat(inputPath); // A shell may have sent a file to stdin.
  if (output?.isFile() && output.ino === input.ino && output.dev === input.dev) {
    throw new RequiteError('BAD_ARGUMENT', '--rejects names the file that is being imported.');
  }
  const handle = await open(path, 'w').catch((error) => {
    throw new RequiteError('BAD_ARGUMENT', `Can't write ${path}: ${messageOf(error)}.`);
  });
  await handle.write('line,reason\n');
  return handle;
}
