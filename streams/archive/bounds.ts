// Where the log starts, and where a time lies in it, with the archive counted in.

import { isArchived, type Topic } from '../../schemas/topics.ts';
import { splitPartitionName } from '../../stores/kafka/names.ts';
import type { Offsets } from '../../stores/offsets.ts';
import type { EventLog } from '../event-log.ts';
import type { Archive } from './archive.ts';

/** The first offsets that can be read. */
export async function logStarts(eventLog: EventLog, topics: readonly Topic[]): Promise<Offsets> {
  const starts = await eventLog.admin.starts(topics);
  return lookBack(eventLog, starts, starts, async (archive, name) => {
    const { value: page } = await archive.manifest.pages(name).next();
    return page?.from ?? 0; // With none, the reader reports the gap.
  });
}

/** The first offsets stored at or after a time, or -1. In the archive, a file counts whole: its start or its end is given. */
export async function offsetsAtTime(
  eventLog: EventLog,
  topics: readonly Topic[],
  timeMs: number,
  edge: 'from' | 'to',
): Promise<Offsets> {
  const starts = await eventLog.admin.starts(topics);
  const ends = await eventLog.admin.ends(topics);
  const found = await eventLog.admin.offsetsAt(topics, timeMs);
  for (const name of Object.keys(found)) if (starts[name] === ends[name]) found[name] = starts[name]!;
  return lookBack(eventLog, found, starts, async (archive, name) => {
    for await (const { files } of archive.manifest.pages(name)) {
      const file = files.find(({ last_stored_at }) => Date.parse(last_stored_at) >= timeMs);
      if (file) return Date.parse(file.first_stored_at) >= timeMs ? file.from : file[edge];
    }
    return undefined;
  });
}

/** Lowers each offset that lies at the start of a trimmed partition to what `find` says. */
async function lookBack(
  eventLog: EventLog,
  offsets: Offsets,
  starts: Offsets,
  find: (archive: Archive, name: string) => Promise<number | undefined>,
): Promise<Offsets> {
  const names = Object.keys(offsets).filter(
    (name) => isArchived(splitPartitionName(name).topic) && offsets[name]! > 0 && offsets[name] === starts[name],
  );
  if (!eventLog.admin.settings.archiveUrl || names.length === 0) return offsets;
  return eventLog.withArchive(async (archive) => {
    const lowered = { ...offsets };
    for (const name of names) lowered[name] = Math.min(offsets[name]!, (await find(archive, name)) ?? offsets[name]!);
    return lowered;
  });
}
