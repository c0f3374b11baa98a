import { Command } from 'commander';
import { migrateShards } from '../../stores/postgres/shards/set-up.ts';
import { print, printJson } from '../output.ts';
import { withConnections } from '../servers.ts';

export function migrateCommand(): Command {
  return new Command('migrate')
    .description('bring the SQL schema up to date, and create the topics and Avro schemas that are missing')
    .option('--json', 'print the result as JSON')
    .action(({ json }: { json?: boolean }) =>
      withConnections(async (connections) => {
        const { from, to } = await migrateShards(connections.shards);
        if (connections.settings.kafkaBrokers) await connections.prepare();
        if (json) await printJson({ from, to });
        else
          await print(
            from === to ? `The database is at version ${to} already.` : `Migrated from version ${from} to ${to}.`,
          );
      }),
    );
}
