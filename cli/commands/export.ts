import { Command, Option } from 'commander';
import { count } from '../../engine/format.ts';
import { exportAll, prepareFolder } from '../../tools/export/export.ts';
import { type ExportFormat, exportFormats } from '../../tools/export/export-file.ts';
import { print, printJson, table } from '../output.ts';
import { Progress } from '../progress.ts';
import { runUntilCaughtUp } from '../run-until-caught-up.ts';
import { withConnections } from '../servers.ts';

export function exportCommand(): Command {
  return new Command('export')
    .description('write the swipes, profiles, matches, blocks, bans and reports to files that `import` reads back')
    .argument('<dir>', 'a new or empty folder')
    .addOption(new Option('--format <format>', 'of the files').choices(exportFormats).default('jsonl'))
    .option('--json', 'print the result as JSON')
    .action(runExport);
}

async function runExport(folder: string, { format, json }: { format: ExportFormat; json?: boolean }): Promise<void> {
  await prepareFolder(folder);
  const progress = new Progress();
  const manifest = await withConnections(async (connections) => {
    await connections.prepare();
    // Only then is everyone known who was erased.
    await runUntilCaughtUp(connections, ['matcher', 'relay', 'projections']);
    return exportAll(connections.eventLog, connections.readSide, folder, format, (what, done, total) =>
      total === undefined
        ? progress.show(() => `${count(done)} ${what} written`)
        : progress.showCount(what, done, total),
    );
  }).finally(() => progress.end());
  if (json) return printJson(manifest);
  await print(table([['FILE', 'ROWS'], ...manifest.files.map(({ file, rows }) => [file, count(rows)])]));
}
