import { Command } from 'commander';
import { countOf } from '../../engine/format.ts';
import { merge } from '../../standby/merge.ts';
import { required } from '../../stores/settings.ts';
import { print, printJson } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections } from '../servers.ts';

export function mergeCommand(): Command {
  return new Command('merge')
    .description("after a promotion, take in the events that only the old region's Kafka has; it can be run again")
    .option('--json', 'print the result as JSON')
    .action(({ json }: { json?: boolean }) =>
      withConnections(async (connections) => {
        required(connections.settings, 'standbyOf');
        await connections.prepare();
        const progress = new Progress();
        const merged = await merge(connections.eventLog, connections.readSide, (done, total) =>
          progress.showCount('Merging', done, total),
        ).finally(() => progress.end());
        if (json) return printJson(merged);
        const { swipes, blocks, profiles, outdated_profiles: outdated } = merged;
        await print(
          `Merged ${countOf(swipes, 'swipe')}, ${countOf(blocks, 'block event')} and ${countOf(profiles, 'profile')}.`,
        );
        if (outdated > 0) await print(`Left out ${countOf(outdated, 'profile')} that had been changed since.`);
      }),
    );
}
