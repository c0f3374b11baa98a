import { Command } from 'commander';
import { startOneOffEngine } from '../../engine/engine.ts';
import { allProjections } from '../../projections/all.ts';
import type { Projection } from '../../projections/core/projection.ts';
import { rebuild, storeErasures } from '../../reconciler/rebuild.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { required } from '../../stores/settings.ts';
import { print, printJson } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections } from '../servers.ts';

const known = allProjections.map(({ name }) => name).join(', ');

export function rebuildCommand(): Command {
  return new Command('rebuild')
    .description('build projections anew from the log beside those that serve, and switch; run it again to resume')
    .argument('[projection...]', `any of ${known}`)
    .option('--all', "every projection, and the matcher's tables if they are empty or behind")
    .option('--json', 'print the result as JSON')
    .action((names: string[], { all, json }: { all?: boolean; json?: boolean }) => {
      if (names.length > 0 === Boolean(all))
        throw new RequiteError('BAD_ARGUMENT', `Give --all, or name any of ${known}.`);
      const projections = all ? allProjections : [...new Set(names)].map(projectionNamed);
      return withConnections(async (connections) => {
        const startMs = performance.now();
        const progress = new Progress();
        required(connections.settings, 'redisUrl');
        await connections.prepare();
        if (all) await storeErasures(connections.eventLog, connections.shards);
        const onProgress = (_: string, done: number, total: number): void =>
          progress.showCount('Rebuilding', done, total);
        const { settings, log, eventLog, readSide } = connections;
        const chosen = readSide.projections.filter(({ projection }) => projections.includes(projection));
        const engine = all ? await startOneOffEngine(settings, { roles: ['matcher', 'relay'], log }) : undefined;
        await rebuild(eventLog, readSide, chosen, { onProgress, switchAfter: engine?.caughtUp() })
          .finally(engine?.stop)
          .finally(() => progress.end());
        const rebuilt = projections.map(({ name }) => name);
        const seconds = Math.round((performance.now() - startMs) / 100) / 10;
        await (json ? printJson({ rebuilt, seconds }) : print(`Rebuilt ${rebuilt.join(', ')} in ${seconds} s.`));
      });
    });
}

function projectionNamed(name: string): Projection {
  const projection = allProjections.find((one) => one.name === name);
  if (projection) return projection;
  throw new RequiteError('BAD_ARGUMENT', `There is no projection named ${name}. There are ${known}.`);
}
