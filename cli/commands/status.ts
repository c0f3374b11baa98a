import { Command } from 'commander';
import { count } from '../../engine/format.ts';
import { allRoles, listedOf, parseRoles, trackedOf } from '../../engine/roles.ts';
import { readStatus, type Status } from '../../engine/status.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { wholeNumber } from '../arguments.ts';
import { print, printJson, table } from '../output.ts';
import { withContext } from '../servers.ts';
import { showCatchingUp } from '../show-catching-up.ts';

export function statusCommand(): Command {
  return new Command('status')
    .description('show the lag, rate and health of each worker; exits 1 if one is failing or stalled')
    .argument('[role...]', `any of ${allRoles.join(', ')}; all by default`)
    .option('--wait', 'return when they have dealt with all that is in the log now')
    .option('--timeout <seconds>', 'with --wait, fail after this long', wholeNumber('--timeout', 1, 1_000_000))
    .option('--json', 'print the result as JSON')
    .action((names: string[], options: { wait?: boolean; timeout?: number; json?: boolean }) => {
      const roles = parseRoles(names);
      return withContext(async (context) => {
        const workers = listedOf(context, roles);
        const awaited = names.includes('reconciler') ? workers : trackedOf(context, roles);
        if (options.wait) {
          const signal = options.timeout ? AbortSignal.timeout(options.timeout * 1000) : undefined;
          await showCatchingUp(caughtUp(context, awaited, signal), () => readStatus(context, awaited)).catch(
            (error) => {
              throw signal?.aborted
                ? new RequiteError('UNAVAILABLE', `Not caught up after ${options.timeout} s.`)
                : error;
            },
          );
        }
        await checkSchema(context.db);
        const status = await readStatus(context, workers);
        await (options.json ? printJson(status) : print(render(status)));
        const sick = status.workers.some(({ state }) => state === 'failing' || state === 'stalled');
        if (sick && !options.wait) process.exitCode = 1;
      });
    });
}

function render({ workers, replicaLagBytes, warnings }: Status): string {
  const rows = workers.map(({ name, state, copies, lag, perSecond }) => [
    name,
    state,
    ...[copies, lag, perSecond].map(count),
  ]);
  return [
    table([['WORKER', 'STATE', 'COPIES', 'LAG', 'PER SECOND'], ...rows]),
    ...(replicaLagBytes === null ? [] : [`The replica is ${count(replicaLagBytes)} bytes behind.`]),
    ...warnings,
  ].join('\n');
}
