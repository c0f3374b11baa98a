// Reads a range of the log from the archive.

import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import { addEvents, noEvents, type Replayed } from '../codec/logged-events.ts';
import type { Archive, FetchedFile } from './archive.ts';
import type { ArchivedFile } from './file.ts';
import { archiveLimits } from './limits.ts';

/** Is told of offsets that the archive never had. It throws unless they may be passed over. */
export type OnGap = (name: string, from: number, to: number) => void;

interface Listed {
  name: string;
  file: ArchivedFile;
}

/** The last batch ends at `range.to`. It holds a few files at most, however long the range. */
export async function* replayArchive(
  archive: Archive,
  range: OffsetRange,
  withPasses: boolean,
  onGap: OnGap,
): AsyncGenerator<Replayed> {
  const batchAt = (from: Offsets): Replayed => ({ ...noEvents(), from, to: { ...from }, count: 0, behind: true });
  let batch = batchAt(range.from);
  for await (const { name, fetched } of fetchAhead(archive, inOrderOfTime(archive, range, onGap))) {
    for await (const { events, rows, next } of fetched.reader.events(range.from[name], range.to[name], withPasses)) {
      addEvents(batch, events);
      batch.to[name] = next;
      batch.count += rows;
      if (batch.count < archiveLimits.groupRows && batch.matches.length < archiveLimits.matchesPerBatch) continue;
      yield batch;
      batch = batchAt(batch.to);
    }
  }
  yield { ...batch, to: { ...range.from, ...range.to } };
}

/** Partition after partition would be right too, but would put each user's history together from scattered times. */
async function* inOrderOfTime(archive: Archive, { from, to }: OffsetRange, onGap: OnGap): AsyncGenerator<Listed> {
  const heads: { head: Listed; rest: AsyncGenerator<Listed> }[] = [];
  const advance = async (rest: AsyncGenerator<Listed>): Promise<void> => {
    const { value: head } = await rest.next();
    if (head) heads.push({ head, rest });
  };
  await Promise.all(Object.keys(to).map((name) => advance(filesBetween(archive, name, from[name]!, to[name]!, onGap))));
  while (heads.length > 0) {
    heads.sort((one, other) => (one.head.file.first_stored_at < other.head.file.first_stored_at ? -1 : 1));
    const { head, rest } = heads.shift()!;
    yield head;
    await advance(rest);
  }
}

export async function* filesBetween(
  archive: Archive,
  name: string,
  from: number,
  to: number,
  onGap: OnGap,
): AsyncGenerator<Listed> {
  let reached = from;
  for await (const page of archive.manifest.pages(name, from)) {
    if (page.from > reached) onGap(name, reached, Math.min(page.from, to));
    for (const file of page.files) if (file.to > from && file.from < to) yield { name, file };
    reached = Math.max(reached, page.to);
    if (reached >= to) return;
  }
  onGap(name, reached, to);
}

async function* fetchAhead(
  archive: Archive,
  files: AsyncIterable<Listed>,
): AsyncGenerator<{ name: string; fetched: FetchedFile }> {
  const ahead: { name: string; bytes: number; fetching: Promise<FetchedFile> }[] = [];
  const takeFirst = async (): Promise<{ name: string; fetched: FetchedFile }> => {
    const { name, fetching } = ahead.shift()!;
    return { name, fetched: await fetching };
  };
  const isFull = (): boolean =>
    ahead.length > archiveLimits.filesAhead ||
    ahead.slice(1).reduce((sum, { bytes }) => sum + bytes, 0) > archiveLimits.bytesAhead;
  for await (const { name, file } of files) {
    const fetching = archive.fetch(name, file);
    fetching.catch(() => {}); // It is awaited in its turn.
    ahead.push({ name, bytes: file.bytes, fetching });
    while (isFull()) yield await takeFirst();
  }
  while (ahead.length > 0) yield await takeFirst();
}
