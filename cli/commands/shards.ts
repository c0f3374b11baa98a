import { Command } from 'commander';
import { startOneOffEngine } from '../../engine/engine.ts';
import { count } from '../../engine/format.ts';
import { addShard } from '../../reconciler/shards/add-shard.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { MoveStep } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { phaseOf } from '../../streams/matcher/phase.ts';
import { note, print, printJson, table } from '../output.ts';
import { Progress } from '../progress.ts';
import { withConnections, withShards } from '../servers.ts';
import { stopSignal } from '../signals.ts';

const labels: Record<MoveStep, string> = {
  copying: 'Copying buckets',
  frozen: 'Catching up',
  switched: 'Switching',
  cleaning: 'Cleaning up buckets',
};

export function shardsCommand(): Command {
  const shards = new Command('shards')
    .description('show the PostgreSQL shards and their buckets, or add one')
    .option('--json', 'print the result as JSON')
    .action(({ json }: { json?: boolean }) => withShards((all) => show(all, json)));
  shards
    .command('add')
    .description('give the first spare in REQUITE_SHARD_URLS its share of the buckets; run it again to resume')
    .option('--json', 'print the result as JSON')
    .action((_, command: Command) =>
      withConnections(async (connections) => {
        const progress = new Progress();
        const signal = stopSignal();
        const onProgress = (step: MoveStep, done: number, total: number): void =>
          progress.show(() => `${labels[step]}: ${done} of ${total}`, done / total);
        // The switch waits for these two, so they run here as well, beside any others.
        const engine = await startOneOffEngine(connections.settings, {
          roles: ['matcher', 'relay'],
          log: connections.log,
        });
        await Promise.race([addShard(connections.readSide, connections.eventLog, { signal, onProgress }), engine.done])
          .finally(engine.stop)
          .finally(() => progress.end())
          .catch((error) => {
            if (signal.aborted || hasCode(error, 'UNAVAILABLE')) note('Run `requite shards add` again to go on.');
            if (!signal.aborted) throw error;
            process.exitCode = 1;
          });
        await show(connections.shards, command.optsWithGlobals().json);
      }),
    );
  return shards;
}

async function show(shards: Shards, json?: boolean): Promise<void> {
  const map = await shards.reload();
  const found = await shards.each([...shards.primaries.keys()], async (db, number) => ({
    number,
    address: db.url.replace(/^\w+:\/\/(.*@)?|\?.*$/g, ''),
    state: map.members.includes(number) ? await phaseOf(db).catch(() => 'unreachable') : 'spare',
    buckets: rangesOf(map.bucketsOf(number)),
  }));
  if (json) return printJson({ version: map.version, step: map.step ?? null, shards: found });
  const rows = found.map(({ number, address, state, buckets }) => [
    String(number),
    address,
    state,
    count(map.bucketsOf(number).length),
    buckets.map(([first, last]) => `${first}-${last}`).join(' '),
  ]);
  await print(table([['SHARD', 'PRIMARY', 'STATE', 'BUCKETS', 'RANGES'], ...rows]));
  if (map.step) await print(`Shard ${map.members.at(-1)} is being added (${map.step}).`);
}

function rangesOf(buckets: number[]): [first: number, last: number][] {
  const ranges: [number, number][] = [];
  for (const bucket of buckets) {
    if (ranges.at(-1)?.[1] === bucket - 1) ranges.at(-1)![1] = bucket;
    else ranges.push([bucket, bucket]);
  }
  return ranges;
}
