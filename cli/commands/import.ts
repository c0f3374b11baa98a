import { Command } from 'commander';
import { startOneOffEngine } from '../../engine/engine.ts';
import { count, countOf } from '../../engine/format.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { Shards } from '../../stores/postgres/shards/shards.ts';
import type { Settings } from '../../stores/settings.ts';
import { countStandingMatches } from '../../streams/matcher/standing-matches.ts';
import type { ImportReporter } from '../../tools/import/import-file.ts';
import { type FileImport, openImport } from '../../tools/import/import-file.ts';
import type { ReadOptions } from '../../tools/import/options.ts';
import { addReadOptions } from '../import-options.ts';
import { note, print, printJson, terminalLog } from '../output.ts';
import { Progress } from '../progress.ts';
import { withSettings } from '../servers.ts';
import { showCatchingUp } from '../show-catching-up.ts';

interface Options extends ReadOptions {
  wait?: boolean;
  rejects?: string;
  json?: boolean;
}

export function importCommand(): Command {
  return addReadOptions(new Command('import'))
    .description('publish the swipes in a CSV, TSV or JSON Lines file, gzipped or not')
    .argument('<file>', 'the file, or - for stdin')
    .option('--wait', 'run the workers here, and return when all is processed')
    .option('--rejects <file>', 'write every rejected line, with its reason, to this CSV file')
    .option('--json', 'print the result as JSON')
    .action(async (path: string, options: Options) => {
      // Before any server is started, so that a file that can't be read fails at once.
      const progress = new Progress();
      const reporter: ImportReporter = {
        note,
        progress: (published, share) => progress.show(() => `${count(published)} swipes published`, share),
      };
      const file = await openImport(path, options, reporter, options.rejects);
      const matches = await withSettings((settings) => publish(file, settings, options)).finally(() => progress.end());
      const { published, rejected } = file;
      const summary = `Published ${countOf(published, 'swipe')} and rejected ${countOf(rejected, 'row')}.`;
      if (options.json) await printJson({ published, rejected, matches });
      else await print(matches === undefined ? summary : `${summary} Standing matches: ${count(matches)}.`);
      if (published === 0) throw new RequiteError('BAD_FILE', 'No row of the file is a swipe.');
    });
}

/** Returns the number of standing matches, if it waited for them. */
async function publish(file: FileImport, settings: Settings, { wait }: Options): Promise<number | undefined> {
  const log = terminalLog(settings);
  const engine = wait
    ? await startOneOffEngine(settings, {
        roles: settings.redisUrl ? ['matcher', 'relay', 'projections'] : ['matcher', 'relay'],
        log,
      })
    : undefined;
  try {
    await file.publish(settings, log);
    if (!engine) return undefined;
    await showCatchingUp(engine.caughtUp(), engine.status);
  } finally {
    await engine?.stop();
  }
  const shards = new Shards(settings);
  return countStandingMatches(shards).finally(() => shards.close());
}
