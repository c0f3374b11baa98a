import { limits } from '../stores/limits.ts';
import { hasReached } from '../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { sleep } from '../stores/timing.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { readPhase } from '../streams/matcher/phase.ts';
import { checkEvents, type MatcherTables } from './check-matcher.ts';
import { confirmed } from './plan.ts';

const name = 'reconciler';
const topics = ['swipe-events', 'block-events'] as const;
const waitsMs = [limits.repairGraceMs, limits.busyRepairGraceMs];

export function reconcilerPosition(db: Sql): WorkerPosition {
  return { name, topics, checkpoints: () => readCheckpoints(db, name) };
}

/** In rounds, goes over what the matcher has done since the last, and repairs what is wrong. */
export function reconciler(eventLog: EventLog, tables: MatcherTables, everyMs: number): Worker {
  const { log } = eventLog;
  const { shards } = tables;
  const db = shards.primary(0);

  async function round({ partitions, signal, progress }: Assignment): Promise<void> {
    if ((await readPhase(shards)) !== 'live') return;
    const from = await readCheckpoints(db, name);
    const matcher = await matcherCheckpoints(shards);
    const to = Object.fromEntries(partitions.map((partition) => [partition, matcher[partition] ?? 0]));
    if (hasReached(from, to)) return;
    for await (const batch of eventLog.replay(name, { from, to }, false)) {
      const { differences, repair } = await confirmed(() => checkEvents(tables, batch), waitsMs);
      if (differences.length > 0) {
        await repair();
        await countRepairs(db, differences.length);
        log.warn(
          { worker: name, count: differences.length, kinds: [...new Set(differences.map(({ kind }) => kind))] },
          'Made repairs.',
        );
      }
      await moveCheckpoints(db, name, batch);
      progress(batch.count);
      if (signal.aborted) return;
    }
  }

  async function work(assignment: Assignment): Promise<void> {
    for (let dueAtMs = 0; !assignment.signal.aborted; ) {
      if (performance.now() >= dueAtMs) {
        dueAtMs = performance.now() + everyMs;
        await round(assignment);
      }
      assignment.progress(0);
      await sleep(Math.min(Math.max(0, dueAtMs - performance.now()), limits.stalledMs / 2), assignment.signal);
    }
  }
  return { name, topics, work };
}

export async function countRepairs(sql: Sql, count: number): Promise<void> {
  await sql.query(
    `insert into requite.repairs as stored values (date_trunc('hour', now()), $1)
     on conflict (hour) do update set count = stored.count + excluded.count`,
    [count],
  );
}
