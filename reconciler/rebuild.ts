import type { Context } from '../engine/connections.ts';
import type { Catalog, EditionRow } from '../projections/core/catalog.ts';
import { beginEdition, dropUnlistedEditions, switchEditions } from '../projections/core/editions.ts';
import type { Model, Projection } from '../projections/core/projection.ts';
import { projectionLimits } from '../projections/limits.ts';
import { hasCode, RequiteError } from '../schemas/errors.ts';
import { lagOf, type Offsets } from '../stores/offsets.ts';
import { backoffMs, sleep } from '../stores/timing.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { append } from '../streams/matcher/match-batch.ts';
import { eventsOn, replay, within } from './replay.ts';

export interface RebuildOptions {
  /** The new editions' options. By default they keep those that they have. */
  options?: unknown;
  signal?: AbortSignal;
  /** Work that goes on meanwhile, and may add to the log. */
  switchAfter?: Promise<void>;
  /** In offsets. `done` starts above 0 when an interrupted rebuild goes on. */
  onProgress?(names: string, done: number, total: number): void;
}

interface Build {
  projection: Projection;
  row: EditionRow;
  model: Model;
}

/** Longer than anyone keeps the list of editions, with a read under way. */
const followMs = projectionLimits.catalogCacheMs * 2;
const mostFailures = 20;

/** Builds projections anew beside those that serve, catches up, switches and drops the old ones. Nobody is notified. */
export async function rebuild(
  context: Context,
  catalog: Catalog,
  projections: readonly Projection[],
  options: RebuildOptions = {},
): Promise<void> {
  const builds: Build[] = [];
  let { switchAfter } = options;
  switchAfter?.catch(() => {}); // It is awaited in its turn.
  for (const projection of projections) {
    const row = await beginEdition(catalog, projection, options.options);
    builds.push({ projection, row, model: catalog.modelOf(projection, row) });
  }
  // From then on the API writes to both editions, so a round that starts later misses none of its writes.
  const writtenTwiceFromMs = performance.now() + followMs;
  for (let failures = 0, lastMs = Number.POSITIVE_INFINITY; ; ) {
    const startMs = performance.now();
    try {
      await catchUp(context, catalog, builds, options);
      failures = 0;
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE') || ++failures > mostFailures) throw error;
      context.log.warn({ worker: 'rebuild' }, error.message);
      await sleep(backoffMs(failures), options.signal);
      continue;
    }
    if (switchAfter) {
      await switchAfter;
      switchAfter = undefined;
      continue;
    }
    // Each round has only what came during the one before. It is time once they are short, or stop getting shorter.
    const tookMs = performance.now() - startMs;
    if (startMs >= writtenTwiceFromMs && (tookMs < followMs || tookMs >= lastMs)) break;
    lastMs = tookMs;
    await sleep(Math.max(0, writtenTwiceFromMs - performance.now()));
  }
  if (
    !(await switchEditions(
      catalog,
      builds.map(({ row }) => row),
    ))
  ) {
    throw new RequiteError('UNAVAILABLE', 'Another rebuild has replaced this one, or the database was rolled back.');
  }
  catalog.refresh();
  await sleep(followMs + context.settings.readTimeoutMs / 4);
  await dropUnlistedEditions(catalog, projections);
}

/** The writers leave out whoever is erased, so in a new database that must be known before the matcher gets to it. */
export async function storeErasures(context: Context): Promise<void> {
  const from = await matcherCheckpoints(context.shards);
  const to = await context.admin.ends(['block-events']);
  for await (const { blocks } of replay(context, 'rebuild', { from, to })) {
    await append(
      context,
      blocks.filter(({ type }) => type === 'erase'),
    );
  }
}

/** One reading of the log feeds them all, from wherever the one furthest behind stands. */
async function catchUp(
  context: Context,
  catalog: Catalog,
  builds: Build[],
  { signal, onProgress }: RebuildOptions,
): Promise<void> {
  signal?.throwIfAborted();
  const to = await context.admin.ends([...new Set(builds.flatMap(({ projection }) => projection.topics))]);
  const from: Offsets = { ...to };
  for (const { projection, model } of builds) {
    await model.storage.open();
    const stored = await model.storage.checkpoints();
    for (const name of Object.keys(within(to, projection.topics)))
      from[name] = Math.min(from[name]!, stored[name] ?? 0);
  }
  const names = builds.map(({ projection }) => projection.name).join(', ');
  const total = lagOf({}, to);
  // Each may be a batch ahead of the others, so that one's rows are made ready while another's are written.
  let writes = builds.map(async () => {});
  try {
    for await (const batch of replay(context, 'rebuild', { from, to })) {
      signal?.throwIfAborted();
      const events = await catalog.erased.without(batch);
      const earlier = writes;
      writes = builds.map(async ({ projection: { topics }, model }, index) => {
        await earlier[index];
        const range = { from: within(batch.from, topics), to: within(batch.to, topics) };
        if (lagOf(range.from, range.to) > 0) await model.write(eventsOn(topics, events), range);
      });
      void Promise.allSettled(writes); // They are awaited in their turn.
      await Promise.all(earlier);
      onProgress?.(names, lagOf({}, batch.from), total);
    }
    await Promise.all(writes);
  } finally {
    await Promise.allSettled(writes); // None may still be under way when a failure starts the round again.
  }
  onProgress?.(names, total, total);
  for (const { projection, model } of builds) {
    if (await model.storage.markReady(within(to, projection.topics))) continue;
    throw new RequiteError('UNAVAILABLE', `The new edition of ${projection.name} lost data while it was being built.`);
  }
}
