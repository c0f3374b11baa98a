import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { countOf } from '../../engine/format.ts';
import { projectionsInUse, waitForRunningWorkers } from '../../engine/ready-to-reconcile.ts';
import type { Role } from '../../engine/roles.ts';
import { matcherTablesOf } from '../../engine/workers.ts';
import type { Difference } from '../../reconciler/plan.ts';
import { type Bound, rangeOf } from '../../reconciler/range.ts';
import { reconcile } from '../../reconciler/reconcile.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { limits } from '../../stores/limits.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import { timeArgument } from '../arguments.ts';
import { note, print } from '../output.ts';
import { Progress } from '../progress.ts';
import { runUntilCaughtUp } from '../run-until-caught-up.ts';
import { withConnections } from '../servers.ts';

interface Options {
  from?: Bound;
  to?: Bound;
  dryRun?: boolean;
  json?: boolean;
}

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
    .action((options: Options) => withConnections((connections) => run(connections, options)));
}

async function run(connections: Connections, { from, to, dryRun = false, json }: Options): Promise<void> {
  await prepare(connections, dryRun);
  const range = await rangeOf(connections.eventLog, from, to);
  const projections = await projectionsInUse(connections.readSide);
  if (projections.length === 0) note('No projections are kept in this namespace, so only the matches are checked.');
  const graceMs = (await waitForRunningWorkers(connections, range.to)) ? limits.repairGraceMs : 0;
  const progress = new Progress();
  const onProgress = (done: number, total: number): void => progress.showCount('Checking', done, total);
  const options = { range, dryRun, wholeTable: !from && !to, projections, graceMs, onProgress };
  let found = 0;
  for await (const difference of reconcile(connections.eventLog, matcherTablesOf(connections), options)) {
    progress.end();
    found++;
    await print(json ? JSON.stringify(difference) : lineOf(difference));
  }
  if (found === 0) return note('No differences.');
  const roles: Role[] = projections.length > 0 ? ['matcher', 'relay', 'projections'] : ['matcher', 'relay'];
  if (dryRun) process.exitCode = 1;
  else await runUntilCaughtUp(connections, roles);
  note(`${dryRun ? 'Found' : 'Repaired'} ${countOf(found, 'difference')}.`);
}

/** A dry run sets nothing up, and finishes no recovery. */
async function prepare(connections: Connections, dryRun: boolean): Promise<void> {
  if (dryRun) await checkSchema(connections.db);
  await connections.prepare();
  if ((await readPhase(connections.shards)) === 'live') return;
  if (dryRun)
    throw new RequiteError('UNAVAILABLE', 'The database is recovering. Run this without --dry-run to finish that.');
  await runUntilCaughtUp(connections, ['matcher', 'relay']);
}

function lineOf({ where, kind, what }: Difference): string {
  return `${where}: ${kind.replace('_', ' ')}: ${what}`;
}
