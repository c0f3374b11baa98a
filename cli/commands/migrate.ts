import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { count } from '../../engine/format.ts';
import { previewUpgrade, type Upgraded, upgrade } from '../../engine/upgrade.ts';
import { saveAllGroupOffsets } from '../../reads/group-offsets.ts';
import { silentLog } from '../../stores/log.ts';
import { correctTopics } from '../../streams/topics/correct-topics.ts';
import { print, printJson } from '../output.ts';
import { withConnections } from '../servers.ts';

export function migrateCommand(): Command {
  return new Command('migrate')
    .description('bring the stored data up to date, and create the topics and Avro schemas that are missing')
    .option('--dry-run', 'change nothing, and count the matches that the upgrade would make and end')
    .option('--json', 'print the result as JSON')
    .action(({ dryRun, json }: { dryRun?: boolean; json?: boolean }) =>
      withConnections(async (connections) => {
        const result = await (dryRun ? previewUpgrade : upgrade)(connections);
        if (!dryRun && connections.settings.kafkaBrokers) await setUpKafka(connections);
        await (json ? printJson(result) : print(render(result, dryRun)));
      }),
    );
}

async function setUpKafka(connections: Connections): Promise<void> {
  const { admin, db } = connections;
  await connections.prepare();
  await correctTopics(admin, silentLog, { mustCheck: true });
  await saveAllGroupOffsets(admin, db);
}

function render({ from, to, matches: { made, ended, corrected } }: Upgraded, dryRun?: boolean): string {
  const versions =
    from === to
      ? `The database is at version ${to} already.`
      : `${dryRun ? 'Would migrate' : 'Migrated'} from version ${from} to ${to}.`;
  if (!dryRun && made + ended + corrected === 0) return versions;
  const counts = `${count(made)} made, ${count(ended)} ended and ${count(corrected)} corrected in time`;
  return `${versions} Matches under the new rules${dryRun ? ' would be' : ''}: ${counts}. Nobody is notified.`;
}
