// Copies a partition from Kafka to the archive. A file is written first and listed second, and both steps are
// compare-and-sets, so each event is there once whoever else is at work.

import { dayMs } from '../projections/limits.ts';
import { RequiteError } from '../schemas/errors.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { readerOf } from '../streams/archive/archive.ts';
import { type ArchivedFile, pathOf, type Span } from '../streams/archive/file.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import { schemaRefOf } from '../streams/codec/wire-format.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { ClearedFile, contentsOf, isoTime } from './cleared-file.ts';
import { type Pass, topicOf } from './parts.ts';
import { noteArchived } from './progress.ts';

export interface Copied {
  files: number;
  rows: number;
  /** False if it had to stop at an open transaction, or at a record that the matcher has yet to judge. */
  isComplete: boolean;
}

interface Draft {
  file: ClearedFile;
  first?: Pick<LogRecord, 'offset' | 'timestampMs'>;
  lastStoredAtMs: number;
  /** The offset that follows it. */
  to: number;
}

export async function copyPartition(pass: Pass, name: string, until: number, horizon: number): Promise<Copied> {
  const copied = { files: 0, rows: 0 };
  for (;;) {
    const { end, from } = await whereToGoOn(pass, name);
    if (from >= until) return { ...copied, isComplete: true };
    const draft = await readDraft(pass, name, from, until, horizon);
    if (draft.to === from) return { ...copied, isComplete: false };
    const file = draft.first && (await store(pass, name, from, draft));
    const isListed = await pass.archive.manifest.append(name, end, { from, to: file?.to ?? draft.to }, file);
    if (!isListed || !file) continue;
    copied.files++;
    copied.rows += file.rows;
    pass.progress(file.rows);
  }
}

/** The archive's end, and the offset to read next. They differ only by a gap that the operator has accepted. */
async function whereToGoOn({ archive, eventLog, db }: Pass, name: string): Promise<{ end: number; from: number }> {
  const topics = [topicOf(name)];
  // Before the manifest, or what another writer has just copied and trimmed would look like a gap.
  const start = (await eventLog.admin.starts(topics))[name]!;
  const end = (await archive.manifest.lastPage(name))?.to ?? 0;
  eventLog.checkEnds('The archive', { [name]: end }, await eventLog.admin.ends(topics));
  if (start > end) eventLog.reportGap('The archive', name, end, start);
  await noteArchived(db, name, end);
  return { end, from: Math.max(end, start) };
}

/** Reads until the file is full, or its day is over. */
async function readDraft(pass: Pass, name: string, from: number, until: number, horizon: number): Promise<Draft> {
  const draft: Draft = { file: new ClearedFile(pass, topicOf(name), horizon), lastStoredAtMs: 0, to: from };
  const { writer } = draft.file;
  const judged = topicOf(name) === 'match-events' ? until : ((await matcherCheckpoints(pass.shards))[name] ?? 0);
  for await (const chunk of readRange(pass.settings, { [name]: from }, { [name]: until })) {
    pass.signal?.throwIfAborted();
    const dayEndMs = (Math.floor(((draft.first ?? chunk.records[0])?.timestampMs ?? 0) / dayMs) + 1) * dayMs;
    const fitting = upTo(
      chunk.records.slice(0, archiveLimits.fileRows - writer.rows),
      (one) => one.timestampMs >= dayEndMs,
    );
    const taken = await addRecords(pass, draft, fitting, judged);
    const isCut = taken < chunk.records.length;
    const to = isCut ? chunk.records[taken]!.offset : chunk.to[name]!;
    const isStuck = to === draft.to;
    draft.to = to;
    if (isCut || isStuck || writer.size >= archiveLimits.fileBytes) break;
  }
  return draft;
}

/**
 * Returns how many it took. A record in an unknown schema waits until the matcher has made it a dead letter: were the
 * schema registered before that, the record would count, and be neither in the archive nor among the dead letters.
 */
async function addRecords(pass: Pass, draft: Draft, records: LogRecord[], judged: number): Promise<number> {
  const { bad, ...events } = await decodeRecords(records, pass.eventLog.schemas);
  const unjudged = bad.find(({ record }) => record.offset >= judged && schemaRefOf(record) !== undefined)?.record;
  if (unjudged) return addRecords(pass, draft, records.slice(0, records.indexOf(unjudged)), judged);
  await draft.file.add(events);
  for (const { offset, timestampMs } of records) {
    draft.first ??= { offset, timestampMs };
    draft.lastStoredAtMs = Math.max(draft.lastStoredAtMs, timestampMs);
  }
  return records.length;
}

function upTo<T>(items: T[], isBeyond: (item: T) => boolean): T[] {
  const at = items.findIndex(isBeyond);
  return at < 0 ? items : items.slice(0, at);
}

async function store(pass: Pass, name: string, from: number, draft: Draft): Promise<ArchivedFile> {
  const { first, lastStoredAtMs, to } = draft;
  const path = pathOf(name, first!);
  const span: Span = {
    from,
    to,
    first_stored_at: isoTime(first!.timestampMs),
    last_stored_at: isoTime(lastStoredAtMs),
  };
  const { bytes, contents } = draft.file.finish(span);
  if (await pass.archive.store.put(path, bytes)) return { path, ...span, ...contents };
  return adopt(pass, name, path, from);
}

/** Takes over a file that was written and never listed. It may end elsewhere than ours would have. */
async function adopt({ archive }: Pass, name: string, path: string, from: number): Promise<ArchivedFile> {
  const stored = await archive.store.get(path);
  if (!stored) throw new RequiteError('UNAVAILABLE', `Another writer is at work on ${archive.place}/${path}.`);
  try {
    const reader = readerOf(name, stored.bytes);
    for await (const _ of reader.events()); // There is no checksum yet, but each page has gzip's.
    // It may be old, so it is due for its first check at once.
    return { path, ...reader.span, from, ...contentsOf(stored.bytes, reader.rows, 0), checked_at: isoTime(0) };
  } catch (cause) {
    const state = `${archive.place}/${path} is in no manifest, and can't be read.`;
    throw new RequiteError('UNAVAILABLE', `${state} Delete it: Kafka still has its events.`, { cause });
  }
}
