import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { startOneOffEngine } from '../../engine/engine.ts';
import { countOf } from '../../engine/format.ts';
import { trackedOf } from '../../engine/roles.ts';
import { readStatus } from '../../engine/status.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { standbyLimits } from '../../standby/limits.ts';
import { type Promoted, promote } from '../../standby/promote.ts';
import { required } from '../../stores/settings.ts';
import { caughtUp } from '../../streams/caught-up.ts';
import { print, printJson } from '../output.ts';
import { withConnections } from '../servers.ts';
import { showCatchingUp } from '../show-catching-up.ts';

export function promoteCommand(): Command {
  return new Command('promote')
    .description('make this standby serve in place of its region, for good; stop or fence that first')
    .option('--force', "go ahead although the region's workers still run, or its Kafka can't say")
    .option('--json', 'print the result as JSON')
    .action(({ force, json }: { force?: boolean; json?: boolean }) =>
      withConnections(async (connections) => {
        const startMs = performance.now();
        const region = required(connections.settings, 'standbyOf');
        await connections.prepare();
        const { promotion, behind } = await promote(connections.admin, connections.shards, { force });
        await untilServing(connections);
        const seconds = Math.round((performance.now() - startMs) / 100) / 10;
        if (json)
          return printJson({ region, promoted_at: new Date(promotion.promoted_at_ms).toISOString(), seconds, behind });
        await print(`It serves in place of ${region}, after ${seconds} s. ${adviceFor(behind)}`);
      }),
    );
}

/** Where no matcher or relay runs, it runs its own. */
async function untilServing(connections: Connections): Promise<void> {
  const { settings, log, admin, shards } = connections;
  const workers = trackedOf(connections, ['matcher', 'relay']);
  const isStopped = (await readStatus(connections, workers)).workers.some(({ state }) => state === 'stopped');
  const engine = isStopped ? await startOneOffEngine(settings, { roles: ['matcher', 'relay'], log }) : undefined;
  const patience = AbortSignal.timeout(standbyLimits.servingWaitMs);
  await showCatchingUp(caughtUp(admin, shards, workers, patience), () => readStatus(connections, workers))
    .catch((error) => {
      throw patience.aborted
        ? new RequiteError('UNAVAILABLE', 'It is promoted, and still catching up. See `requite status`.')
        : error;
    })
    .finally(engine?.stop);
}

function adviceFor(behind: Promoted['behind']): string {
  if (!behind) return 'It had been promoted before.';
  if ('offsets' in behind && behind.offsets === 0) return "It has all of the region's events.";
  const missing =
    'offsets' in behind
      ? `${countOf(behind.offsets, 'offset')} are missing`
      : `It last had all events ${Math.ceil(behind.seconds)} s before`;
  return `${missing}. Run \`requite merge\` when the region's Kafka is back.`;
}
