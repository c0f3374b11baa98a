import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { wholeNumber } from '../cli/arguments.ts';
import { note, print } from '../cli/output.ts';
import type { Measure } from './measure.ts';
import { archive, archiveTenfold } from './measures/archive.ts';
import { beyondMemory } from './measures/beyond-memory.ts';
import { drain, drainTenfold } from './measures/drain.ts';
import { erasures } from './measures/erasures.ts';
import { feed } from './measures/feed.ts';
import { http } from './measures/http.ts';
import { limits } from './measures/limits.ts';
import { hot, idle, latency, sustained } from './measures/live.ts';
import { pairs } from './measures/pairs.ts';
import { peak } from './measures/peak.ts';
import { publishing } from './measures/publishing.ts';
import { againstRelease } from './measures/release.ts';
import { storage } from './measures/storage.ts';
import { prepareStreams, type StartStreams } from './peers/kafka-streams.ts';
import type { Results } from './report/figures.ts';
import { saveResults } from './report/save.ts';
import { targetTable } from './report/targets.ts';
import { withServers } from './servers.ts';
import { shortIds, uuidIds } from './workload.ts';

const measures: Record<string, Measure> = {
  drain: drain('uniform', 'avro'),
  'drain-zipf': drain('zipf', 'avro'),
  'drain-json': drain('uniform', 'json'),
  'drain-zipf-json': drain('zipf', 'json'),
  latency,
  hot,
  sustained,
  peak,
  release: againstRelease(shortIds),
  'release-uuid': againstRelease(uuidIds),
  http,
  pairs,
  feed,
  publishing,
  limits,
  storage,
  archive,
  'archive-tenfold': archiveTenfold,
  erasures,
  idle,
  'beyond-memory': beyondMemory,
  tenfold: drainTenfold,
};

const program = new Command('npm run bench --')
  .addArgument(
    new Argument('[measure...]', 'by default only `drain`; `all` takes about two hours').choices([
      ...Object.keys(measures),
      'all',
    ]),
  )
  .option('--runs <count>', 'the turns that each contestant gets', wholeNumber('--runs', 1, 100), 3)
  .option('--percent <size>', 'shrink sizes and durations, for a trial', wholeNumber('--percent', 1, 100), 100)
  .option('--save', 'write the results into docs/benchmarks.md, and draw its chart')
  .parse();
const { runs, percent, save } = program.opts<{ runs: number; percent: number; save?: boolean }>();
if (save && percent < 100) program.error('A trial is not saved.');
const names = program.args.includes('all') ? Object.keys(measures) : program.args.length > 0 ? program.args : ['drain'];
const comparedWithDrain = ['tenfold', 'beyond-memory'];
if (names.some((name) => comparedWithDrain.includes(name)) && !names.includes('drain')) names.unshift('drain');

const results: Results = {};
const dir = await mkdtemp(join(tmpdir(), 'requite-peers-'));
let compiled: Promise<StartStreams> | undefined;
await withServers(async (servers) => {
  for (const name of names) {
    const samples: Results[string] = {};
    await measures[name]!({
      servers,
      runs,
      scale: percent / 100,
      dir,
      streams: () => (compiled ??= prepareStreams(dir)),
      record(prefix, figures) {
        const rounded = Object.entries(figures).map(([key, value]) => [key, Number(value.toPrecision(4))] as const);
        for (const [key, value] of rounded)
          samples[`${prefix}.${key}`] = [...(samples[`${prefix}.${key}`] ?? []), value];
        note(`${name}, ${prefix}: ${rounded.map((figure) => figure.join(' ')).join(', ')}`);
      },
    });
    // They keep their own copy of it, since a later `drain` may be from another machine.
    for (const figure of comparedWithDrain.includes(name) ? ['perSecond', 'memoryMb'] : []) {
      samples[`drain.${figure}`] = results.drain![`requite.${figure}`]!;
    }
    results[name] = samples;
    if (save) saveResults(results);
  }
}).finally(() => rm(dir, { recursive: true, force: true }));
await print(targetTable(results));
await print('Every run gave exactly the matches of a plain count.');
