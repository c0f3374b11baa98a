import { Command } from 'commander';
import { migrate } from '../../stores/postgres/migrate.ts';
import { print, printJson } from '../output.ts';
import { withContext } from '../servers.ts';

export function migrateCommand(): Command {
  return new Command('migrate')
    .description('bring the SQL schema up to date, and create the topics and Avro schemas that are missing')
    .option('--json', 'print the result as JSON')
    .action(({ json }: { json?: boolean }) =>
      withContext(async (context) => {
        const { from, to } = await migrate(context.db);
        for (const db of context.shards.primaries.slice(1)) await migrate(db);
        if (context.settings.kafkaBrokers) await context.prepare();
        if (json) await printJson({ from, to });
        else
          await print(
            from === to ? `The database is at version ${to} already.` : `Migrated from version ${from} to ${to}.`,
          );
      }),
    );
}
