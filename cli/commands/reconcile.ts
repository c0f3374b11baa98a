import { Command } from 'commander';
import type { Context } from '../../engine/connections.ts';
import { countOf } from '../../engine/format.ts';
import { allRoles, catalogOf, trackedOf } from '../../engine/roles.ts';
import { readStatus } from '../../engine/status.ts';
import { allProjections } from '../../projections/all.ts';
import type { Projection } from '../../projections/core/projection.ts';
import type { Difference } from '../../reconciler/plan.ts';
import { reconcile } from '../../reconciler/reconcile.ts';
import { within } from '../../reconciler/replay.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { sleep } from '../../stores/timing.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import { timeArgument } from '../arguments.ts';
import { note, print } from '../output.ts';
import { Progress } from '../progress.ts';
import { runUntilCaughtUp } from '../run-until-caught-up.ts';
import { withContext } from '../servers.ts';

type Bound = { offset: number } | { timeMs: number };

interface Options {
  from?: Bound;
  to?: Bound;
  dryRun?: boolean;
  json?: boolean;
}

const topics = ['swipe-events', 'block-events', 'profile-events', 'match-events'] as const;

const boundOf = (text: string): Bound =>
  /^\d{1,15}$/.test(text) ? { offset: Number(text) } : { timeMs: timeArgument(text) };

export function reconcileCommand(): Command {
  return new Command('reconcile')
    .description('compare the matches and the projections with the log, print each difference and repair it')
    .option(
      '--from <time|offset>',
      'an ISO time, an age such as 2h, or an offset in every partition; by default the start',
      boundOf,
    )
    .option('--to <time|offset>', 'where to stop, not included; by default the end', boundOf)
    .option('--dry-run', 'repair nothing, and exit 1 if there is a difference')
    .option('--json', 'print each difference as a line of JSON')
    .action((options: Options) => withContext((context) => run(context, options)));
}

async function run(context: Context, { from, to, dryRun = false, json }: Options): Promise<void> {
  if (dryRun) await checkSchema(context.db);
  await context.prepare();
  if ((await readPhase(context.shards)) !== 'live') {
    if (dryRun)
      throw new RequiteError('UNAVAILABLE', 'The database is recovering. Run this without --dry-run to finish that.');
    await runUntilCaughtUp(context, ['matcher', 'relay']);
  }
  const range = await rangeOf(context, from, to);
  const catalog = catalogOf(context);
  const progress = new Progress();
  const projections = await projectionsInUse(context);
  const graceMs = (await waitForRunningWorkers(context, range.to)) ? limits.repairGraceMs : 0;
  const onProgress = (done: number, total: number): void => progress.showCount('Checking', done, total);
  let found = 0;
  for await (const difference of reconcile(context, catalog, {
    range,
    dryRun,
    wholeTable: !from && !to,
    projections,
    graceMs,
    onProgress,
  })) {
    progress.end();
    found++;
    await print(json ? JSON.stringify(difference) : lineOf(difference));
  }
  if (found > 0 && !dryRun)
    await runUntilCaughtUp(
      context,
      projections.length > 0 ? ['matcher', 'relay', 'projections'] : ['matcher', 'relay'],
    );
  note(found === 0 ? 'No differences.' : `${dryRun ? 'Found' : 'Repaired'} ${countOf(found, 'difference')}.`);
  if (found > 0 && dryRun) process.exitCode = 1;
}

function lineOf({ where, kind, what }: Difference): string {
  return `${where}: ${kind.replace('_', ' ')}: ${what}`;
}

async function rangeOf({ admin }: Context, from: Bound | undefined, to: Bound | undefined): Promise<OffsetRange> {
  const [first, last] = [from, to].map((bound) => bound && Object.entries(bound)[0]!);
  if (first && last && first[0] === last[0] && first[1] > last[1])
    throw new RequiteError('BAD_ARGUMENT', '--from is after --to.');
  const starts = await admin.starts(topics);
  const ends = await admin.ends(topics);
  const offsetsOf = async (bound: Bound): Promise<Offsets> => {
    const found = 'timeMs' in bound ? await admin.offsetsAt(topics, bound.timeMs) : undefined;
    return Object.fromEntries(
      Object.entries(ends).map(([name, end]) => {
        const offset = 'offset' in bound ? bound.offset : found![name]!;
        return [name, offset < 0 ? end : Math.min(end, Math.max(starts[name]!, offset))];
      }),
    );
  };
  return { from: from ? await offsetsOf(from) : starts, to: to ? await offsetsOf(to) : ends };
}

/** A namespace may run the matcher and the relay alone. */
async function projectionsInUse(context: Context): Promise<readonly Projection[]> {
  const catalog = catalogOf(context);
  const tables = await context.db.query(`select from pg_tables where schemaname = $1 and tablename ~ $2`, [
    context.db.schema,
    `^(${allProjections.map(({ name }) => name).join('|')})_v`,
  ]);
  if (tables.length > 0 && context.settings.redisUrl) {
    for (const projection of allProjections) await (await catalog.live(projection)).storage.open();
    return allProjections;
  }
  note('No projections are kept in this namespace, so only the matches are checked.');
  return [];
}

/** What a running worker is about to do is no difference. Returns whether any is running. */
async function waitForRunningWorkers(context: Context, ends: Offsets): Promise<boolean> {
  const workers = trackedOf(context, [...allRoles]).flatMap((one) => (one === 'relay' ? [] : [one]));
  for (; ; await sleep(200)) {
    const statuses = (await readStatus(context, context.settings.redisUrl ? workers : workers.slice(0, 1))).workers;
    const running = workers.filter((_, index) => ['active', 'starting'].includes(statuses[index]?.state ?? ''));
    const reached = await Promise.all(
      running.map(async (one) => hasReached(await one.checkpoints(), within(ends, one.topics))),
    );
    if (reached.every(Boolean)) return running.length > 0;
  }
}
