import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setFlagsFromString } from 'node:v8';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { startOneOffEngine } from '../../engine/engine.ts';
import { allProjections } from '../../projections/all.ts';
import type { Part } from '../../reconciler/catch-up.ts';
import { rebuild, rebuildPart, storeErasures } from '../../reconciler/rebuild.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { required } from '../../stores/settings.ts';
import { wholeNumber } from '../arguments.ts';
import { note, print, printJson } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections } from '../servers.ts';

const known = allProjections.map(({ name }) => name);
const mostParts = 1_024;

interface Options {
  all?: boolean;
  processes: number;
  part?: Part;
  json?: boolean;
}

export function rebuildCommand(): Command {
  const part = new Option(
    '--part <k/n>',
    'fill only this share, as one of n machines; run it once more without, to switch',
  );
  return new Command('rebuild')
    .description('build projections anew from the log beside those that serve, and switch; run it again to resume')
    .argument('[projection...]', `any of ${known.join(', ')}`)
    .option('--all', "every projection, and the matcher's tables if they are empty or behind")
    .option(
      '--processes <count>',
      'share the partitions among this many processes',
      wholeNumber('--processes', 1, 64),
      1,
    )
    .addOption(part.argParser(parsePart).conflicts('processes'))
    .option('--json', 'print the result as JSON')
    .action((names: string[], options: Options) => {
      const rebuilt = chosenOf(names, options);
      // Left alone, V8 lets the heap grow to four times what a full load holds.
      setFlagsFromString('--heap-growing-percent=50');
      return withConnections(async (connections) => {
        const startMs = performance.now();
        await run(connections, rebuilt, options);
        const seconds = Math.round((performance.now() - startMs) / 100) / 10;
        const { part, json } = options;
        const did = part ? `Filled part ${part.number} of ${part.of} of` : 'Rebuilt';
        await (json ? printJson({ rebuilt, seconds, part }) : print(`${did} ${rebuilt.join(', ')} in ${seconds} s.`));
      });
    });
}

async function run(connections: Connections, names: string[], { all, processes, part }: Options): Promise<void> {
  const { settings, log, eventLog, readSide } = connections;
  required(settings, 'redisUrl');
  await connections.prepare();
  if (all) await storeErasures(eventLog, connections.shards);
  const chosen = readSide.projections.filter(({ projection }) => names.includes(projection.name));
  const progress = new Progress();
  const label = processes > 1 ? `Rebuilding, in the first of ${processes} processes` : 'Rebuilding';
  const onProgress = (_: string, done: number, total: number): void => progress.showCount(label, done, total);
  const engine = all ? await startOneOffEngine(settings, { roles: ['matcher', 'relay'], log }) : undefined;
  const failure = new AbortController();
  engine?.done.catch((error) => failure.abort(error));
  const { signal } = failure;
  const own = part ?? (processes > 1 ? { number: 1, of: processes } : undefined);
  try {
    const others = Array.from({ length: processes - 1 }, (_, at) =>
      runPart(all ? ['--all'] : names, at + 2, processes, signal),
    );
    if (own) await Promise.all([rebuildPart(eventLog, readSide, chosen, { part: own, onProgress, signal }), ...others]);
    if (part) return await engine?.caughtUp();
    const options = { onProgress: own ? undefined : onProgress, switchAfter: engine?.caughtUp(), signal };
    await rebuild(eventLog, readSide, chosen, options);
  } finally {
    failure.abort();
    await engine?.stop();
    progress.end();
  }
}

/** It writes only its warnings and errors, to our stderr. */
async function runPart(args: string[], number: number, of: number, signal: AbortSignal): Promise<void> {
  const child = spawn(process.execPath, [process.argv[1]!, 'rebuild', ...args, '--part', `${number}/${of}`], {
    stdio: ['ignore', 'ignore', 'pipe'],
    signal,
  });
  createInterface(child.stderr).on('line', (line) => line.startsWith('[') || note(`Process ${number}: ${line}`));
  const [code] = await once(child, 'close');
  if (code !== 0)
    throw new RequiteError('UNAVAILABLE', `Process ${number} of the rebuild failed. Run it again to resume.`);
}

function chosenOf(names: string[], { all }: Options): string[] {
  const list = known.join(', ');
  if (names.length > 0 === Boolean(all)) throw new RequiteError('BAD_ARGUMENT', `Give --all, or name any of ${list}.`);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new RequiteError('BAD_ARGUMENT', `There is no projection named ${unknown}. There are ${list}.`);
  return all ? known : [...new Set(names)];
}

function parsePart(text: string): Part {
  const [number = 0, of = 0] = /^\d+\/\d+$/.test(text) ? text.split('/').map(Number) : [];
  if (number >= 1 && number <= of && of <= mostParts) return { number, of };
  throw new InvalidArgumentError(`Give it as 1/4 to 4/4, with at most ${mostParts} parts.`);
}
