import { dropUnlistedEditions } from '../projections/core/drop-editions.ts';
import type { EditionRow } from '../projections/core/edition-table.ts';
import { type Editions, knownVersions } from '../projections/core/editions.ts';
import type { Model, Projection } from '../projections/core/projection.ts';
import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { hasCode, RequiteError } from '../schemas/errors.ts';
import type { Log } from '../stores/log.ts';
import type { Database, Sql } from '../stores/postgres/database.ts';
import { type Build, runningBuilds } from '../stores/postgres/processes.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { backoffMs, sleep, until } from '../stores/timing.ts';
import type { EventLog } from '../streams/event-log.ts';
import { matcherCheckpoints } from '../streams/matcher/checkpoints.ts';
import { appendBatch } from '../streams/matcher/pair-store.ts';
import { type CatchUpOptions, catchUp, type Part } from './catch-up.ts';

export interface RebuildOptions extends Omit<CatchUpOptions, 'part'> {
  /** The new editions' options. By default they keep those that they have. */
  options?: unknown;
  /** Work that goes on meanwhile, and may add to the log. */
  switchAfter?: Promise<void>;
}

export type RebuildStores = Pick<ReadSide, 'settings' | 'shards' | 'db' | 'redis' | 'erased' | 'editionTable'>;

interface NewEdition {
  projection: Projection;
  row: EditionRow;
  model: Model;
}

/** Longer than anyone keeps the list of editions, with a read under way. */
const followMs = projectionLimits.editionsCacheMs * 2;
const mostFailures = 20;

/** Builds projections anew beside those that serve, catches up, switches and drops the old ones. Nobody is notified. */
export async function rebuild(
  eventLog: EventLog,
  stores: RebuildStores,
  projections: readonly Editions[],
  options: RebuildOptions = {},
): Promise<void> {
  options.switchAfter?.catch(() => {}); // It is awaited in its turn.
  const editions = await beginEditions(stores.db, projections, options.options);
  const rows = editions.map(({ row }) => row);
  const round = (): Promise<void> =>
    withRetries(() => catchUp(eventLog, stores.erased, editions, options), eventLog.log, options.signal);
  if (options.switchAfter) await round().then(() => options.switchAfter);
  await catchUpClosely(round);
  while (await waitedForOlderBuilds(stores.db, rows, eventLog.log, options.signal)) await catchUpClosely(round);
  if (!(await stores.editionTable.switchTo(rows))) {
    throw new RequiteError('UNAVAILABLE', 'Another rebuild has replaced this one, or the database was rolled back.');
  }
  await dropReplacedEditions(stores, projections, options.signal);
}

/** Fills a share of the new editions, up to where the log now ends. A whole `rebuild` afterwards has only the rest to do. */
export async function rebuildPart(
  eventLog: EventLog,
  { db, erased }: RebuildStores,
  projections: readonly Editions[],
  options: CatchUpOptions & { part: Part },
): Promise<void> {
  const editions = await beginEditions(db, projections);
  await withRetries(() => catchUp(eventLog, erased, editions, options), eventLog.log, options.signal);
}

async function beginEditions(db: Database, projections: readonly Editions[], options?: unknown): Promise<NewEdition[]> {
  const running = await runningBuilds(db);
  const editions: NewEdition[] = [];
  for (const one of projections) {
    const row = await one.begin(await versionToBuild(one, running), options);
    editions.push({ projection: one.projection, row, model: one.modelOf(row) });
  }
  return editions;
}

/** Waits until nobody reads them any more. */
export async function dropReplacedEditions(
  stores: RebuildStores,
  projections: readonly Editions[],
  signal?: AbortSignal,
): Promise<void> {
  await sleep(followMs + stores.settings.readTimeoutMs / 4, signal);
  if (!signal?.aborted) await dropUnlistedEditions(stores, projections);
}

/** Whether a process could go on if this version served. One that lacks the whole projection never reads it. */
function canServe({ projections }: Build, projection: string, version: number): boolean {
  return projections[projection]?.includes(version) ?? true;
}

/** The newest that all running processes know, and none older than the one that serves. */
export async function versionToBuild(editions: Editions, running: Build[]): Promise<number> {
  const live = await editions.liveRow();
  const candidates = knownVersions(editions.projection).filter((version) => version >= live.version);
  const agreed = candidates.find((version) => running.every((build) => canServe(build, live.projection, version)));
  // With no candidate, this is an older build that takes a projection back.
  return agreed ?? candidates.at(-1) ?? editions.projection.version;
}

/** A process that was started meanwhile may not know the new editions. Returns whether there was one. */
async function waitedForOlderBuilds(sql: Sql, rows: EditionRow[], log: Log, signal?: AbortSignal): Promise<boolean> {
  const allCanServe = async (): Promise<boolean> =>
    (await runningBuilds(sql)).every((build) => rows.every((row) => canServe(build, row.projection, row.version)));
  if (await allCanServe()) return false;
  log.warn({ worker: 'rebuild' }, 'The switch waits until every running process knows the new versions.');
  await until(allCanServe, signal);
  return true;
}

/** Each round has only what came during the one before. It is time to switch once they are short, or stop getting shorter. */
async function catchUpClosely(round: () => Promise<void>): Promise<void> {
  // From then on the API writes to both editions, so a round that starts later misses none of its writes.
  const writtenTwiceFromMs = performance.now() + followMs;
  for (let lastMs = Number.POSITIVE_INFINITY; ; ) {
    const startMs = performance.now();
    await round();
    const tookMs = performance.now() - startMs;
    if (startMs >= writtenTwiceFromMs && (tookMs < followMs || tookMs >= lastMs)) return;
    lastMs = tookMs;
    await sleep(Math.max(0, writtenTwiceFromMs - performance.now()));
  }
}

async function withRetries(work: () => Promise<void>, log: Log, signal?: AbortSignal): Promise<void> {
  for (let failures = 1; ; failures++) {
    try {
      return await work();
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE') || failures > mostFailures) throw error;
      log.warn({ worker: 'rebuild' }, error.message);
      await sleep(backoffMs(failures), signal);
    }
  }
}

/** The writers leave out whoever is erased, so in a new database that must be known before the matcher gets to it. */
export async function storeErasures(eventLog: EventLog, shards: Shards): Promise<void> {
  const from = await matcherCheckpoints(shards);
  const to = await eventLog.admin.ends(['block-events']);
  for await (const { blocks } of eventLog.replay('rebuild', { from, to })) {
    await appendBatch(
      shards,
      blocks.filter(({ type }) => type === 'erase'),
    );
  }
}
