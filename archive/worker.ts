// Each step is a worker of its own, so that a long erasure or a missing right does not hold up the copying.

import { messageOf, RequiteError } from '../schemas/errors.ts';
import { archivedTopics } from '../schemas/topics.ts';
import type { Offsets } from '../stores/offsets.ts';
import { readCheckpoints } from '../stores/postgres/checkpoints.ts';
import { agreedNowMs } from '../stores/postgres/clock.ts';
import { sleep } from '../stores/timing.ts';
import { archiveLimits } from '../streams/archive/limits.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import type { ArchiveStep } from '../streams/status.ts';
import type { ArchiveParts, Pass } from './parts.ts';
import { noteTurnedOn, readDone, stepsOf, workerOfStep } from './progress.ts';

/** None where no archive is set. */
export function archiveWorkers(parts: ArchiveParts): Worker[] {
  return stepsOf(parts.settings).map((step) => archiveWorker(parts, step));
}

function archiveWorker(parts: ArchiveParts, step: ArchiveStep): Worker {
  const everyMs = parts.settings.archiveEveryMinutes * 60_000;
  const checkMs = Math.min(everyMs, archiveLimits.checkEveryMs);
  let restMs = 0;

  async function runWhatIsDue(assignment: Assignment, triedAtMs: Record<string, number>): Promise<void> {
    const doneAtMs = await readDone(parts.db, step);
    const nowMs = await agreedNowMs(parts.db);
    // A time in the future was noted by a wrong clock, and says nothing.
    const isDue = (name: string): boolean =>
      [doneAtMs[name], triedAtMs[name]].every((atMs = 0) => Math.abs(nowMs - atMs) >= everyMs);
    const due = assignment.partitions.filter(isDue);
    // A copy that had to stop short is cheap to try again.
    if (step !== 'copy') for (const name of due) triedAtMs[name] = nowMs;
    await run(parts, step, { ...assignment, partitions: due });
    if (step !== 'copy') return;
    const full = await endsOfFullFiles(parts, assignment.partitions);
    await run(parts, step, { ...assignment, partitions: Object.keys(full) }, full);
  }

  async function work(assignment: Assignment): Promise<void> {
    const { signal, progress } = assignment;
    await sleep(restMs, signal);
    restMs = 0;
    const triedAtMs: Record<string, number> = {};
    try {
      await noteTurnedOn(parts.db, parts.settings);
      for (; !signal.aborted; await sleep(checkMs, signal)) {
        await runWhatIsDue(assignment, triedAtMs);
        progress(0);
      }
    } catch (cause) {
      if (signal.aborted) return;
      restMs = checkMs; // A pass is too dear to repeat at the usual pace of retries.
      // No fault of the archive may stop the process, which may be matching too.
      throw new RequiteError('UNAVAILABLE', messageOf(cause), { cause });
    }
  }
  return { name: workerOfStep[step], topics: archivedTopics, work };
}

async function run(parts: ArchiveParts, step: ArchiveStep, assignment: Assignment, until?: Offsets): Promise<void> {
  if (assignment.partitions.length === 0) return;
  // Loaded late, since most processes never touch Parquet.
  const { copyStep, eraseStep, noOutcome, trimStep } = await import('./steps.ts');
  const { eventLog } = parts;
  const outcome = noOutcome();
  await eventLog.withArchive(async (archive) => {
    await archive.claim(eventLog.admin);
    const pass: Pass = { ...parts, ...assignment, archive };
    if (step === 'copy') await copyStep(pass, outcome, until);
    if (step === 'erase') await eraseStep(pass, outcome);
    if (step === 'trim') await trimStep(pass, outcome);
  }, assignment.signal);
  for (const warning of outcome.warnings) eventLog.log.warn({ worker: workerOfStep[step] }, warning);
  if (outcome.faults.length > 0) throw new Error(outcome.faults.slice(0, 3).join(' '));
}

/** A partition that has a file's worth need not wait for the next pass. */
async function endsOfFullFiles({ eventLog, db }: ArchiveParts, partitions: string[]): Promise<Offsets> {
  const archived = await readCheckpoints(db, workerOfStep.copy);
  const ends = await eventLog.admin.ends(archivedTopics);
  const full: Offsets = {};
  for (const name of partitions) {
    const lag = ends[name]! - (archived[name] ?? 0);
    if (lag >= archiveLimits.fileRows) full[name] = ends[name]! - (lag % archiveLimits.fileRows);
  }
  return full;
}
