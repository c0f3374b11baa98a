import { readFile } from 'node:fs/promises';
import { Command } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { count, countOf } from '../../engine/format.ts';
import type { Editions } from '../../projections/core/editions.ts';
import type { Feed } from '../../projections/feed/feed.ts';
import { type Mapping, parseMapping } from '../../projections/feed/geoshards/mapping.ts';
import { deviationOf, type PlanOptions, planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { activeUsersByCell } from '../../reads/feed/geoshard-loads.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { checkSchema } from '../../stores/postgres/migrate.ts';
import { wholeNumber } from '../arguments.ts';
import { note, print, printJson, table } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections } from '../servers.ts';
import { stopSignal } from '../signals.ts';

export function geoshardsCommand(): Command {
  const command = new Command('geoshards').description("plan, apply and inspect the feed's geoshards");
  command
    .command('plan')
    .description('print a mapping that balances the active users, as JSON')
    .option('--level <level>', 'the S2 level of its cells, 7 or 8', wholeNumber('--level', 7, 8), 8)
    .option('--min-shards <count>', 'the fewest', wholeNumber('--min-shards', 1, feedLimits.mostGeoshards), 40)
    .option('--max-shards <count>', 'the most', wholeNumber('--max-shards', 1, feedLimits.mostGeoshards), 100)
    .option('--json', 'changes nothing: a mapping is JSON')
    .action((options) => withSchema(({ readSide }) => plan(readSide, options)));
  command
    .command('apply')
    .description('fill a mapping beside the one that serves, switch to it, and drop the old one')
    .argument('<file>', 'what `plan` printed')
    .action(async (file: string) => {
      const mapping = await readMapping(file);
      await withSchema((connections) => apply(connections, mapping));
    });
  command
    .command('status')
    .description("print each geoshard's population; exit 1 if one is flagged")
    .option('--json', 'print JSON instead')
    .action(({ json }: { json?: boolean }) => withSchema(({ readSide }) => status(readSide.feed, json)));
  return command;
}

function withSchema(work: (connections: Connections) => Promise<void>): Promise<void> {
  return withConnections(async (connections) => {
    await checkSchema(connections.db);
    await work(connections);
  });
}

async function plan(
  stores: Pick<ReadSide, 'feed' | 'profiles' | 'signals' | 'settings'>,
  options: Omit<PlanOptions, 'version'>,
): Promise<void> {
  const version = (await stores.feed.live()).geoshards.mapping.version + 1;
  const mapping = planGeoshards(await activeUsersByCell(stores, options.level), { ...options, version });
  const loads = mapping.shards.map(({ load }) => load!);
  if (loads.length < options.minShards)
    note(`Warning: the users' cells can't be cut into ${options.minShards} geoshards.`);
  note(
    `${countOf(loads.length, 'geoshard')} of ${count(Math.min(...loads))} to ${count(Math.max(...loads))} active users, ` +
      `with a standard deviation of ${count(deviationOf(mapping.shards))}.`,
  );
  await printJson(mapping);
}

async function readMapping(file: string): Promise<Mapping> {
  const value = await readFile(file, 'utf8')
    .then(JSON.parse)
    .catch((cause) => {
      throw new RequiteError('BAD_FILE', `${file} can't be read as JSON: ${messageOf(cause)}`, { cause });
    });
  return parseMapping(value);
}

async function apply(connections: Connections, mapping: Mapping): Promise<void> {
  const progress = new Progress();
  await connections.prepare();
  await rebuild(connections.eventLog, connections.readSide, [connections.readSide.feed], {
    options: mapping,
    signal: stopSignal(),
    onProgress: (_, done, total) => progress.show(() => `${count(done)} of ${count(total)} records`, done / total),
  }).finally(() => progress.end());
  await print(`Mapping ${mapping.version} serves, with ${countOf(mapping.shards.length, 'geoshard')}.`);
}

async function status(feed: Editions<Feed>, json?: boolean): Promise<void> {
  const { geoshards, watch } = await feed.live();
  const { version, level, shards: planned } = geoshards.mapping;
  const shards = (await watch.check(geoshards.tags)).map((health, index) => ({ ...planned[index]!, ...health }));
  if (shards.some(({ flagged }) => flagged)) process.exitCode = 1;
  if (json) return printJson({ version, level, shards });
  const rows = shards.map(({ tag, first, population, flagged }) => [
    tag,
    first,
    count(population),
    flagged ? 'flagged' : 'ok',
  ]);
  await print(
    `Mapping ${version}, at level ${level}.\n${table([['geoshard', 'first cell', 'people', 'state'], ...rows])}`,
  );
}
