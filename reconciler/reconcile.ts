import type { Context } from '../engine/connections.ts';
import { allProjections } from '../projections/all.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import type { Projection } from '../projections/core/projection.ts';
import { pairOfMatch } from '../schemas/pair.ts';
import { lagOf, type OffsetRange } from '../stores/offsets.ts';
import { type Events, noEvents } from '../streams/codec/logged-events.ts';
import { standingMatches } from '../streams/matcher/standing-matches.ts';
import { checkAnnounced, checkEvents } from './check-matcher.ts';
import { confirmed, type Difference, type Plan } from './plan.ts';
import { eventsOn, replay, within } from './replay.ts';
import { countRepairs } from './worker.ts';

export interface ReconcileOptions {
  range: OffsetRange;
  dryRun: boolean;
  /** Also checks every standing match, which finds one that has no record in the log at all. */
  wholeTable: boolean;
  projections?: readonly Projection[];
  /** While writers are at work, a difference counts only if it is still there after this long. */
  graceMs?: number;
  onProgress?(done: number, total: number): void;
}

/** Compares the stores with a range of the log, and yields what differs as it goes. It holds two batches at most. */
export async function* reconcile(
  context: Context,
  catalog: Catalog,
  options: ReconcileOptions,
): AsyncGenerator<Difference> {
  const { range, dryRun, graceMs = 0, projections = allProjections } = options;

  async function* act(check: () => Promise<Plan>): AsyncGenerator<Difference> {
    const plan = await confirmed(check, graceMs > 0 ? [graceMs] : []);
    if (plan.differences.length === 0) return;
    if (!dryRun) await plan.repair().then(() => countRepairs(context.db, plan.differences.length));
    yield* plan.differences;
  }

  let done = 0;
  // What was announced comes first: with that forgotten, a repair would announce it again.
  for (const topics of [['match-events'], ['block-events'], ['swipe-events', 'profile-events']] as const) {
    for await (const batch of replay(context, 'reconcile', { from: range.from, to: within(range.to, topics) })) {
      yield* act(() =>
        topics[0] === 'match-events'
          ? checkAnnounced(context, batch.matches)
          : checkEvents(context, catalog.erased, batch),
      );
      const events = await catalog.erased.without(batch);
      for (const projection of projections) yield* act(() => checkProjection(catalog, projection, events));
      done += lagOf(batch.from, batch.to);
      options.onProgress?.(done, lagOf(range.from, range.to));
    }
  }
  for await (const page of options.wholeTable ? standingMatches(context.shards) : []) {
    yield* act(() => checkEvents(context, catalog.erased, noEvents(), page.map(pairOfMatch)));
  }
}

async function checkProjection(catalog: Catalog, projection: Projection, all: Events): Promise<Plan> {
  const model = await catalog.live(projection);
  const events = eventsOn(projection.topics, all);
  const missing = Object.values(events).some((some) => some.length > 0) ? await model.missing(events) : [];
  return {
    differences: missing.map((what) => ({ where: projection.name, kind: 'not_projected', what })),
    repair: () => model.write(events),
  };
}
