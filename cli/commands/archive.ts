import { Command } from 'commander';
import { type Overview, readOverview } from '../../archive/overview.ts';
import type { Outcome } from '../../archive/steps.ts';
import { archiveNow, archivePartsOf } from '../../engine/archiving.ts';
import type { Connections } from '../../engine/connections.ts';
import { count, countOf } from '../../engine/format.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { required } from '../../stores/settings.ts';
import { inert, note, print, printJson, table } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections } from '../servers.ts';

interface Options {
  json?: boolean;
}

export function archiveCommand(): Command {
  const archive = new Command('archive').description('copy the log to Parquet files, and see what is where');
  archive
    .command('now')
    .description('archive, erase and trim all that is due; exits 1 if any of that could not be done')
    .option('--json', 'print the result as JSON')
    .action((options: Options) => withConnections((connections) => now(connections, options)));
  archive
    .command('status')
    .description('show which offsets are in the archive and which in Kafka')
    .option('--json', 'print the result as JSON')
    .action((options: Options) => withConnections((connections) => status(connections, options)));
  return archive;
}

async function now(connections: Connections, { json }: Options): Promise<void> {
  required(connections.settings, 'archiveUrl');
  await connections.prepare();
  const progress = new Progress();
  let rows = 0;
  const outcome = await archiveNow(connections, (more) => {
    rows += more;
    progress.show(() => `${countOf(rows, 'event')} written or read back`);
  }).finally(() => progress.end());
  for (const line of [...outcome.warnings, ...outcome.faults]) note(inert(line));
  if (outcome.faults.length > 0) process.exitCode = 1;
  await (json ? printJson(outcome) : print(summaryOf(outcome)));
}

function summaryOf(outcome: Outcome): string {
  return [
    `Archived ${countOf(outcome.events_archived, 'event')} in ${countOf(outcome.files_written, 'file')}.`,
    `Checked ${countOf(outcome.files_checked, 'file')} for erased users, and rewrote ${count(outcome.files_rewritten)}.`,
    `Deleted ${countOf(outcome.offsets_trimmed, 'offset')} and ${countOf(outcome.dead_letters_deleted, 'dead letter')} from Kafka.`,
  ].join('\n');
}

async function status(connections: Connections, { json }: Options): Promise<void> {
  required(connections.settings, 'archiveUrl');
  await checkSchema(connections.db);
  const overview = await connections.eventLog.withArchive((archive) =>
    readOverview(archivePartsOf(connections), archive),
  );
  await (json ? printJson(overview) : print(render(overview)));
}

function render({ url, lag_seconds, partitions, warnings }: Overview): string {
  const range = ({ from, to }: { from: number; to: number }): string => (to > from ? `${from} to ${to - 1}` : 'none');
  const rows = partitions.map(({ partition, archive, kafka, not_archived, erasure, trim_waits_for }) => [
    partition,
    range(archive),
    ...[archive.files, archive.events, archive.bytes].map(count),
    range(kafka),
    count(not_archived),
    erasure.due_at ? `${countOf(erasure.files, 'file')} by ${erasure.due_at.slice(0, 10)}` : '',
    trim_waits_for ?? '',
  ]);
  const head = ['PARTITION', 'ARCHIVE', 'FILES', 'EVENTS', 'BYTES', 'KAFKA', 'TO COPY', 'TO CLEAR', 'TRIM WAITS FOR'];
  const lags = Object.entries(lag_seconds).map(([step, seconds]) => `${step} ${count(seconds)} s`);
  return [url, table([head, ...rows]), `Lag: ${lags.join(', ')}.`, ...warnings.map(inert)].join('\n');
}
