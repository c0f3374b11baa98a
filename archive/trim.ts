// Deletes from Kafka what is old enough, has been passed by every worker, and has been read back from the archive.

import { dayMs } from '../projections/limits.ts';
import { readDeadLetters } from '../reconciler/dead-letters.ts';
import { hasCode } from '../schemas/errors.ts';
import { archivedTopics, type Topic } from '../schemas/topics.ts';
import { firstStoredAtMs } from '../stores/kafka/first-record.ts';
import { namespaced, partitionName, splitPartitionName } from '../stores/kafka/names.ts';
import { groupsBehind } from '../stores/kafka/other-groups.ts';
import type { Offsets } from '../stores/offsets.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import { deadLetterHeaders } from '../streams/consumer/dead-letters.ts';
import { type ArchiveParts, type Pass, topicOf } from './parts.ts';

/** How far a partition may be trimmed, and what keeps it from going as far as its age allows. */
export interface Limit {
  offset: number;
  heldBy?: string;
}

export interface Trimmed {
  offsets: number;
  /** By partition. */
  heldBy: Record<string, string>;
  warnings: string[];
  faults: string[];
}

export async function trim(pass: Pass, keepDays: number): Promise<Trimmed> {
  const { admin } = pass.eventLog;
  const starts = await admin.starts(archivedTopics);
  const limits = await trimLimits(pass, keepDays);
  const trimmed: Trimmed = { offsets: 0, heldBy: {}, warnings: [], faults: [] };
  const cuts: Offsets = {};
  for (const name of pass.partitions) {
    const { offset, heldBy, fault } = await readBack(pass, name, starts[name]!, limits[name]!);
    if (heldBy) trimmed.heldBy[name] = heldBy;
    if (fault) trimmed.faults.push(fault);
    if (offset > starts[name]!) cuts[name] = offset;
    trimmed.offsets += Math.max(0, offset - starts[name]!);
  }
  if (trimmed.offsets === 0) return trimmed;
  trimmed.warnings = await warningsOfGroups(pass, cuts);
  await admin.deleteBefore(cuts);
  return trimmed;
}

/** By age, the workers and the dead letters. The archive may set a lower one. */
export async function trimLimits(parts: ArchiveParts, keepDays: number): Promise<Record<string, Limit>> {
  const limits: Record<string, Limit> = {};
  const lower = (name: string, offset: number, heldBy: string): void => {
    if (offset < (limits[name]?.offset ?? 0)) limits[name] = { offset, heldBy };
  };
  const old = await offsetsOlderThan(parts, archivedTopics, keepDays);
  for (const [name, offset] of Object.entries(old)) limits[name] = { offset };
  for (const worker of await parts.readers()) {
    const position = await worker.checkpoints();
    for (const name of Object.keys(old).filter((one) => worker.topics.includes(splitPartitionName(one).topic)))
      lower(name, position[name] ?? 0, worker.name);
  }
  // Such a letter holds only the start of its record, and a redrive fetches the rest.
  for await (const letter of readDeadLetters(parts.eventLog.admin, parts.db, { skipsRedriven: true })) {
    if (letter.kind || !letter.record.header(deadLetterHeaders.cut)) continue;
    lower(partitionName(letter.topic, letter.partition), letter.offset, `dead letter ${letter.id}`);
  }
  return limits;
}

/** Below these, every record was stored more than that many days ago. */
export async function offsetsOlderThan(
  { eventLog: { admin }, db }: ArchiveParts,
  topics: readonly Topic[],
  days: number,
): Promise<Offsets> {
  const nowMs = await agreedNowMs(db);
  const ends = await admin.ends(topics); // First, or a record that came in between would count as old.
  const young = days > 0 ? await admin.offsetsAt(topics, Math.max(0, Math.floor(nowMs - days * dayMs))) : {};
  return Object.fromEntries(
    Object.entries(ends).map(([name, end]) => [name, (young[name] ?? -1) < 0 ? end : Math.min(end, young[name]!)]),
  );
}

/** For how long a partition's oldest record should have been gone. */
export async function overdueMsOf({ eventLog }: ArchiveParts, name: string, keepDays: number): Promise<number> {
  return Math.max(0, Date.now() - keepDays * dayMs - ((await firstStoredAtMs(eventLog.admin, name)) ?? Date.now()));
}

/** Lowers a limit to what the archive gives back with the right checksums. */
async function readBack(pass: Pass, name: string, start: number, limit: Limit): Promise<Limit & { fault?: string }> {
  let reached = start;
  if (reached >= limit.offset) return limit;
  try {
    for await (const page of pass.archive.manifest.pages(name, start)) {
      if (page.from > reached) break;
      for (const file of page.files.filter(({ from, to }) => to > start && from < limit.offset)) {
        pass.signal?.throwIfAborted();
        await pass.archive.fetch(name, file);
        reached = file.to;
        pass.progress(file.rows);
      }
      reached = Math.max(reached, page.to);
      if (reached >= limit.offset) return limit;
    }
    return { offset: reached, heldBy: 'archive' };
  } catch (error) {
    if (!hasCode(error, 'LOG_GAP')) throw error;
    return { offset: Math.min(reached, limit.offset), heldBy: 'archive', fault: error.message };
  }
}

/** Other people's consumers hold nothing up: one that was abandoned would keep the log for ever. */
export async function warningsOfGroups({ settings }: ArchiveParts, cuts: Offsets): Promise<string[]> {
  const behind = await groupsBehind(settings, cuts);
  return behind.map(({ group, lacks }) => {
    const topics = [...new Set(Object.keys(lacks).map((name) => namespaced(settings, topicOf(name))))].join(' and ');
    const offsets = Object.values(lacks).reduce((sum, lag) => sum + lag, 0);
    return `The consumer group ${group} has not read ${offsets} offsets of ${topics} that Kafka no longer keeps. The archive has them.`;
  });
}
