// The three steps, each over the partitions of a pass. The role and `requite archive now` both run these.

import { hasCode } from '../schemas/errors.ts';
import { archivedTopics } from '../schemas/topics.ts';
import type { Offsets } from '../stores/offsets.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import { doChores } from './chores.ts';
import { copyPartition } from './copy.ts';
import { erasePartition } from './erase-files.ts';
import { erasureHorizon, newestErasure } from './horizon.ts';
import { choresPartition, type Pass } from './parts.ts';
import { noteDone } from './progress.ts';
import { overdueMsOf, trim } from './trim.ts';

/** What was done. The names are those of `archive now --json`. */
export interface Outcome {
  files_written: number;
  events_archived: number;
  files_checked: number;
  files_rewritten: number;
  offsets_trimmed: number;
  dead_letters_deleted: number;
  warnings: string[];
  /** What was due and could not be done. */
  faults: string[];
}

export function noOutcome(): Outcome {
  return {
    files_written: 0,
    events_archived: 0,
    files_checked: 0,
    files_rewritten: 0,
    offsets_trimmed: 0,
    dead_letters_deleted: 0,
    warnings: [],
    faults: [],
  };
}

/** With `until` it copies only that far, and the partitions do not count as done. */
export async function copyStep(pass: Pass, outcome: Outcome, until?: Offsets): Promise<void> {
  const startMs = await agreedNowMs(pass.db);
  const horizon = await erasureHorizon(pass);
  const ends = until ?? (await pass.eventLog.admin.ends(archivedTopics));
  await eachPartition(pass, outcome, async (name) => {
    const { files, rows, isComplete } = await copyPartition(pass, name, ends[name]!, horizon);
    outcome.files_written += files;
    outcome.events_archived += rows;
    if (isComplete && !until) await noteDone(pass.db, 'copy', name, startMs);
    if (!isComplete)
      outcome.warnings.push(
        `${name} is archived only up to an open transaction, or a record that waits for the matcher.`,
      );
  });
}

export async function eraseStep(pass: Pass, outcome: Outcome, isEager = false): Promise<void> {
  const startMs = await agreedNowMs(pass.db);
  const newest = await newestErasure(pass.db);
  const horizon = await erasureHorizon(pass);
  const isComplete = horizon >= newest;
  if (!isComplete)
    outcome.warnings.push('The newest erasures wait until the matcher and the relay have dealt with them.');
  await eachPartition(pass, outcome, async (name) => {
    const { checked, rewritten, faults } = await erasePartition(pass, name, horizon, isEager);
    outcome.files_checked += checked;
    outcome.files_rewritten += rewritten;
    outcome.faults.push(...faults);
    if (isComplete && faults.length === 0) await noteDone(pass.db, 'erase', name, startMs);
  });
}

export async function trimStep(pass: Pass, outcome: Outcome): Promise<void> {
  const startMs = await agreedNowMs(pass.db);
  const { logKeepDays } = pass.settings;
  const chores = pass.partitions.includes(choresPartition) ? await doChores(pass) : undefined;
  outcome.dead_letters_deleted += chores?.deadLetters ?? 0;
  outcome.faults.push(...(chores?.faults ?? []));
  const trimmed = logKeepDays === undefined ? undefined : await trim(pass, logKeepDays);
  const heldBy = trimmed?.heldBy ?? {};
  outcome.offsets_trimmed += trimmed?.offsets ?? 0;
  outcome.faults.push(...(trimmed?.faults ?? []));
  outcome.warnings.push(...(trimmed?.warnings ?? []));
  for (const holder of new Set(Object.values(heldBy))) {
    const names = Object.keys(heldBy).filter((name) => heldBy[name] === holder);
    outcome.warnings.push(`Trimming ${names.join(', ')} waits for ${holder}.`);
  }
  if (outcome.faults.length > 0) return;
  for (const name of pass.partitions) {
    const overdueMs = heldBy[name] ? await overdueMsOf(pass, name, logKeepDays!) : 0;
    await noteDone(pass.db, 'trim', name, Math.round(startMs - overdueMs));
  }
}

/** A gap in one partition keeps no other from its turn. */
async function eachPartition(pass: Pass, outcome: Outcome, work: (name: string) => Promise<void>): Promise<void> {
  for (const name of pass.partitions) {
    await work(name).catch((error) => {
      if (!hasCode(error, 'LOG_GAP')) throw error;
      outcome.faults.push(error.message);
    });
  }
}
