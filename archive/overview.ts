// What is where, for `requite archive status`.

import { archivedTopics } from '../schemas/topics.ts';
import { lagOf } from '../stores/offsets.ts';
import type { Archive } from '../streams/archive/archive.ts';
import type { ArchiveStatus } from '../streams/status.ts';
import { isoTime } from './cleared-file.ts';
import { dueAtMs } from './erase-files.ts';
import { newestErasure } from './horizon.ts';
import type { ArchiveParts } from './parts.ts';
import { readArchiveLag } from './progress.ts';
import { trimLimits, warningsOfGroups } from './trim.ts';
import { earlier } from './without-erased.ts';

/** The names are those of `--json`. Each range of offsets ends before its `to`. */
export interface PartitionOverview {
  partition: string;
  archive: { from: number; to: number; files: number; events: number; bytes: number };
  kafka: { from: number; to: number };
  not_archived: number;
  /** The files that may name someone erased, and when the last of them is due. */
  erasure: { files: number; due_at: string | null };
  trim_waits_for: string | null;
}

export interface Overview {
  url: string;
  lag_seconds: ArchiveStatus['lagSeconds'];
  partitions: PartitionOverview[];
  warnings: string[];
}

export async function readOverview(parts: ArchiveParts, archive: Archive): Promise<Overview> {
  const { settings, db, eventLog } = parts;
  const starts = await eventLog.admin.starts(archivedTopics);
  const ends = await eventLog.admin.ends(archivedTopics);
  const newest = await newestErasure(db);
  const limits = settings.logKeepDays === undefined ? {} : await trimLimits(parts, settings.logKeepDays);
  const names = Object.keys(ends).sort((one, other) => one.localeCompare(other, 'en', { numeric: true }));
  const partitions: PartitionOverview[] = [];
  const warnings: string[] = [];
  for (const name of names) {
    const listed = await sumUp(parts, archive, name, newest);
    const { from, to } = listed.archive;
    const limit = limits[name];
    const kafka = { from: starts[name]!, to: ends[name]! };
    partitions.push({
      partition: name,
      ...listed,
      kafka,
      not_archived: lagOf({ [name]: to }, { [name]: kafka.to }),
      trim_waits_for: limit && to < limit.offset ? 'archive' : (limit?.heldBy ?? null),
    });
    if (from > 0 || to < kafka.from) warnings.push(`Neither Kafka nor the archive has all of ${name}.`);
  }
  if (lagOf({}, starts) > 0) warnings.push(...(await warningsOfGroups(parts, starts)));
  return {
    url: archive.place,
    lag_seconds: (await readArchiveLag(db, settings, names)).lagSeconds,
    partitions,
    warnings,
  };
}

async function sumUp(
  { settings }: ArchiveParts,
  { manifest }: Archive,
  name: string,
  newest: number,
): Promise<Pick<PartitionOverview, 'archive' | 'erasure'>> {
  const sums = { to: 0, files: 0, events: 0, bytes: 0 };
  const erasure = { files: 0, lastDueAtMs: Date.now() };
  let from: number | undefined;
  for await (const page of manifest.pages(name)) {
    from = earlier(from, page.from);
    sums.to = page.to;
    for (const file of page.files) {
      sums.files++;
      sums.events += file.rows;
      sums.bytes += file.bytes;
      const dueMs = dueAtMs(file, newest, settings);
      if (dueMs !== undefined) erasure.files++;
      erasure.lastDueAtMs = Math.max(erasure.lastDueAtMs, dueMs ?? 0);
    }
  }
  return {
    archive: { from: from ?? 0, ...sums },
    erasure: { files: erasure.files, due_at: erasure.files > 0 ? isoTime(erasure.lastDueAtMs) : null },
  };
}
