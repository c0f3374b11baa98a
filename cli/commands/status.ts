import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { count } from '../../engine/format.ts';
import { allRoles, listedOf, parseRoles, trackedOf } from '../../engine/roles.ts';
import { readStatus } from '../../engine/status.ts';
import { ifUnavailable, RequiteError } from '../../schemas/errors.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import type { WorkerPosition } from '../../streams/consumer/position.ts';
import type { StandbyStatus, Status } from '../../streams/status.ts';
import { wholeNumber } from '../arguments.ts';
import { print, printJson, table } from '../output.ts';
import { withConnections } from '../servers.ts';
import { showCatchingUp } from '../show-catching-up.ts';

export function statusCommand(): Command {
  return new Command('status')
    .description(
      'show the lag, rate and health of each worker; exits 1 if one is failing or stalled, a store is down, or two ids collide',
    )
    .argument('[role...]', `any of ${allRoles.join(', ')}; all by default`)
    .option('--wait', 'return when they have dealt with all that is in the log now')
    .option('--timeout <seconds>', 'with --wait, fail after this long', wholeNumber('--timeout', 1, 1_000_000))
    .option('--json', 'print the result as JSON')
    .action((names: string[], options: { wait?: boolean; timeout?: number; json?: boolean }) => {
      const roles = parseRoles(names);
      return withConnections(async (connections) => {
        const workers = listedOf(connections, roles);
        const awaited = names.includes('reconciler') ? workers : trackedOf(connections, roles);
        if (options.wait) await waitFor(connections, awaited, options.timeout);
        await checkSchema(connections.db).catch(ifUnavailable);
        const status = await readStatus(connections, workers);
        await (options.json ? printJson(status) : print(render(status)));
        const sick = status.workers.some(({ state }) => state === 'failing' || state === 'stalled');
        if ((sick || status.outages.length > 0 || status.collisions) && !options.wait) process.exitCode = 1;
      });
    });
}

async function waitFor(
  connections: Connections,
  workers: (WorkerPosition | 'relay')[],
  seconds?: number,
): Promise<void> {
  const signal = seconds ? AbortSignal.timeout(seconds * 1000) : undefined;
  try {
    await showCatchingUp(caughtUp(connections.admin, connections.shards, workers, signal), () =>
      readStatus(connections, workers),
    );
  } catch (error) {
    throw signal?.aborted ? new RequiteError('UNAVAILABLE', `Not caught up after ${seconds} s.`) : error;
  }
}

function render({ workers, replicaLagBytes, webhooks, standby, warnings }: Status): string {
  const rows = workers.map(({ name, state, copies, lag, isLagUnknown, perSecond }) => [
    name,
    state,
    count(copies),
    isLagUnknown ? '?' : count(lag),
    count(perSecond),
  ]);
  return [
    table([['WORKER', 'STATE', 'COPIES', 'LAG', 'PER SECOND'], ...rows]),
    ...(replicaLagBytes === null ? [] : [`The replica is ${count(replicaLagBytes)} bytes behind.`]),
    ...(webhooks
      ? [
          `Webhooks: ${count(webhooks.waiting)} waiting, the oldest for ${count(webhooks.lagSeconds)} s, and ${count(webhooks.failed)} failed.`,
        ]
      : []),
    ...(standby ? [standbyLine(standby)] : []),
    ...warnings,
  ].join('\n');
}

function standbyLine({ of, isPromoted, lagSeconds }: StandbyStatus): string {
  return isPromoted
    ? `It serves in place of ${of}.`
    : `It is the standby of ${of}, ${lagSeconds?.toFixed(1) ?? '?'} s behind.`;
}
