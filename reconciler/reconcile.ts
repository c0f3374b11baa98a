import type { Editions } from '../projections/core/editions.ts';
import { pairOfMatch } from '../schemas/pair.ts';
import { within } from '../stores/kafka/names.ts';
import { lagOf, type OffsetRange } from '../stores/offsets.ts';
import { type Events, eventsOn, hasAny, noEvents } from '../streams/codec/logged-events.ts';
import type { EventLog } from '../streams/event-log.ts';
import { standingMatches } from '../streams/matcher/standing-matches.ts';
import { checkAnnounced, checkEvents, type MatcherTables } from './check-matcher.ts';
import { confirmed, type Difference, type Plan } from './plan.ts';
import { countRepairs } from './worker.ts';

export interface ReconcileOptions {
  range: OffsetRange;
  dryRun: boolean;
  /** Also checks every standing match, which finds one that has no record in the log at all. */
  wholeTable: boolean;
  projections: readonly Editions[];
  /** While writers are at work, a difference counts only if it is still there after this long. */
  graceMs?: number;
  onProgress?(done: number, total: number): void;
}

/** Compares the stores with a range of the log, and yields what differs as it goes. It holds two batches at most. */
export async function* reconcile(
  eventLog: EventLog,
  tables: MatcherTables,
  options: ReconcileOptions,
): AsyncGenerator<Difference> {
  const { range, dryRun, graceMs = 0, projections } = options;
  const { shards, erased } = tables;

  async function* act(check: () => Promise<Plan>): AsyncGenerator<Difference> {
    const plan = await confirmed(check, graceMs > 0 ? [graceMs] : []);
    if (plan.differences.length === 0) return;
    if (!dryRun) await plan.repair().then(() => countRepairs(shards.primary(0), plan.differences.length));
    yield* plan.differences;
  }

  let done = 0;
  // What was announced comes first: with that forgotten, a repair would announce it again.
  for (const topics of [['match-events'], ['block-events'], ['swipe-events', 'profile-events']] as const) {
    for await (const batch of eventLog.replay('reconcile', { from: range.from, to: within(range.to, topics) })) {
      yield* act(() =>
        topics[0] === 'match-events' ? checkAnnounced(shards, batch.matches) : checkEvents(tables, batch),
      );
      const events = await erased.without(batch);
      for (const editions of projections) yield* act(() => checkProjection(editions, events));
      done += lagOf(batch.from, batch.to);
      options.onProgress?.(done, lagOf(range.from, range.to));
    }
  }
  for await (const page of options.wholeTable ? standingMatches(shards) : []) {
    yield* act(() => checkEvents(tables, noEvents(), page.map(pairOfMatch)));
  }
}

async function checkProjection(editions: Editions, all: Events): Promise<Plan> {
  const { projection } = editions;
  const model = await editions.live();
  const events = eventsOn(projection.topics, all);
  const missing = hasAny(events) ? await model.missing(events) : [];
  return {
    differences: missing.map((what) => ({ where: projection.name, kind: 'not_projected', what })),
    repair: () => model.write(events),
  };
}
