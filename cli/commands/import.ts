import { Command } from 'commander';
import { count } from '../../engine/format.ts';
import { kinds } from '../../mapping/kinds/all.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import type { Settings } from '../../stores/settings.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import type { Import } from '../../tools/import/import.ts';
import { openImport } from '../../tools/import/import.ts';
import type { ImportReporter, ImportResult } from '../../tools/import/import-file.ts';
import type { ReadOptions } from '../../tools/import/options.ts';
import { addReadOptions } from '../import-options.ts';
import { summaryOf, totalsOf } from '../import-summary.ts';
import { note, print, printJson, terminalLog } from '../output.ts';
import { Progress } from '../progress.ts';
import { withSettings } from '../with-settings.ts';

interface Options extends ReadOptions {
  column?: Record<string, string>;
  dryRun?: boolean;
  wait?: boolean;
  rejects?: string;
  json?: boolean;
}

export function importCommand(): Command {
  return addReadOptions(new Command('import'))
    .description('publish the swipes, profiles, matches, blocks or bans in a CSV, TSV or JSON file, or in an export')
    .argument('<file>', 'the file, a folder, or - for stdin')
    .option('--dry-run', 'publish nothing: show how the first rows are read, and count the rest')
    .option('--wait', 'run the workers here, and return when all is processed')
    .option('--rejects <file>', 'write every rejected line, with its reason, to this CSV file')
    .option('--json', 'print the result as JSON')
    .action(runImport);
}

async function runImport(path: string, options: Options): Promise<void> {
  const progress = new Progress();
  const verb = options.dryRun ? 'read' : 'published';
  const reporter: ImportReporter = {
    note,
    progress: (rows, noun, share) => progress.show(() => `${count(rows)} ${noun} ${verb}`, share),
  };
  const { attributes } = appConfigOf(settingsFromEnv(process.env));
  // Before any server is started, so that a file that can't be read fails at once.
  const files = await openImport(path, { ...options, columns: options.column, attributes }, reporter, options.rejects);
  const work = options.dryRun
    ? files.dryRun().then((results): Outcome => ({ results }))
    : withSettings((settings) => publish(files, settings, options));
  const { results, matches } = await work.finally(() => progress.end());

  if (options.json)
    await printJson({ ...(files.isFolder ? { ...totalsOf(results), files: results } : results[0]), matches });
  else await print(summaryOf(results, matches));
  const { accepted, skipped } = totalsOf(results);
  if (results.length > 0 && accepted + skipped === 0) {
    throw new RequiteError('BAD_FILE', `No row of the file is a ${kinds[results[0]!.kind].noun[0]}.`);
  }
}

interface Outcome {
  results: ImportResult[];
  /** The number that stand, if it waited for them. */
  matches?: number;
}

async function publish(files: Import, settings: Settings, { wait }: Options): Promise<Outcome> {
  if (!wait) return { results: await files.publish(settings, terminalLog(settings)) };
  // Loaded late: the workers take longer to load than a small file takes to publish.
  const { importAndWait } = await import('../import-and-wait.ts');
  return importAndWait(files, settings);
}
