// What the archive's workers note in PostgreSQL, so that a status needs no object store. The manifest alone decides what is
// archived: these may be lost.

import { archivedTopics } from '../schemas/topics.ts';
import type { Offsets } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints, setCheckpoints } from '../stores/postgres/checkpoints.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Settings } from '../stores/settings.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { ArchiveStatus, ArchiveStep } from '../streams/status.ts';

export const workerOfStep: Record<ArchiveStep, string> = {
  copy: 'archive',
  erase: 'archive-erase',
  trim: 'archive-trim',
};

const marks = 'archive-marks';
const raise = (sql: Sql, name: string, to: Offsets): Promise<void> => moveCheckpoints(sql, name, { from: {}, to });

/** Those that are set up. */
export function stepsOf({ archiveUrl, logKeepDays, deadLetterKeepDays }: Settings): ArchiveStep[] {
  if (!archiveUrl) return [];
  return (logKeepDays ?? deadLetterKeepDays) === undefined ? ['copy', 'erase'] : ['copy', 'erase', 'trim'];
}

/** For a status. Only the copy has a lag in offsets. */
export function archivePositions(settings: Settings, sql: Sql): WorkerPosition[] {
  return stepsOf(settings).map((step) => ({
    name: workerOfStep[step],
    topics: step === 'copy' ? archivedTopics : [],
    checkpoints: () => readCheckpoints(sql, workerOfStep[step]),
  }));
}

export function noteArchived(sql: Sql, name: string, end: number): Promise<void> {
  return raise(sql, workerOfStep.copy, { [name]: end });
}

/** A step has done all that was due on a partition at that time. */
export function noteDone(sql: Sql, step: ArchiveStep, name: string, atMs: number): Promise<void> {
  return setCheckpoints(sql, `archive-done-${step}`, { [name]: atMs });
}

export function readDone(sql: Sql, step: ArchiveStep): Promise<Record<string, number>> {
  return readCheckpoints(sql, `archive-done-${step}`);
}

export async function readHorizon(sql: Sql): Promise<number> {
  return (await readCheckpoints(sql, marks)).horizon ?? 0;
}

export function noteHorizon(sql: Sql, horizon: number): Promise<void> {
  return raise(sql, marks, { horizon });
}

/** A step's lag counts from here until its first pass, so it grows also where nobody runs the role. */
export async function noteTurnedOn(sql: Sql, settings: Settings): Promise<void> {
  await sql.query(
    `insert into requite.checkpoints (worker, partition, next_offset) select $1, unnest($2::text[]), $3 on conflict do nothing`,
    [marks, stepsOf(settings), await agreedNowMs(sql)],
  );
}

export async function readArchiveLag(sql: Sql, settings: Settings, partitions: string[]): Promise<ArchiveStatus> {
  const turnedOnAtMs = await readCheckpoints(sql, marks);
  const lagSeconds: ArchiveStatus['lagSeconds'] = {};
  for (const step of stepsOf(settings)) {
    const done = await readDone(sql, step);
    const oldestMs = Math.min(Date.now(), ...partitions.map((name) => done[name] ?? turnedOnAtMs[step] ?? Date.now()));
    lagSeconds[step] = Math.round((Date.now() - oldestMs) / 1000);
  }
  return { lagSeconds };
}
