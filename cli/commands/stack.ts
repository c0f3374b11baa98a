import { Command } from 'commander';
import { RequiteError } from '../../schemas/errors.ts';
import { exportLines } from '../../tools/local-stack/env.ts';
import { type Shape, type StackStatus, stackStatus, stopStack, useStack } from '../../tools/local-stack/index.ts';
import { note, print, printJson } from '../output.ts';

interface Options {
  dir: string;
  json?: boolean;
}

export function stackCommand(): Command {
  const stack = new Command('stack').description('run Kafka, PostgreSQL, Redis and a schema registry on this machine');
  const subcommand = (name: string, description: string): Command =>
    stack
      .command(name)
      .description(description)
      .option('--dir <folder>', 'where the data is kept', '.requite')
      .option('--json', 'print JSON');

  subcommand('up', 'start the servers, and keep them running until `stack down`')
    .option('--brokers <n>', 'Kafka brokers; from 3 up, with replication 3', Number)
    .option('--shards <n>', 'PostgreSQL primaries, each with a replica', Number)
    .option('--redis-nodes <n>', 'Redis nodes; more than 1 make a Redis Cluster', Number)
    .option('--redis-replicas <n>', 'replicas of each Redis node, 0 or 1; needs 3 nodes or more', Number)
    .action(up);
  subcommand('down', 'stop the servers, and keep their data').action(down);
  subcommand('env', "print the servers' settings as `export` lines").action(env);
  subcommand('status', 'show which servers are running').action(status);
  return stack;
}

async function up({ dir, json, ...shape }: Options & Partial<Shape>): Promise<void> {
  const stack = await useStack({ dir, shape, pin: true, onProgress: note });
  await stack.release();
  await status({ dir, json });
  note('The local stack is up. `requite stack env` prints its settings, and `requite stack down` stops it.');
}

async function down({ dir, json }: Options): Promise<void> {
  const stopped = await stopStack(dir);
  const text =
    stopped > 0 ? `The local stack has stopped. Its data stays in ${dir}.` : 'The local stack was not running.';
  return show(json, { stopped }, text);
}

function env({ dir, json }: Options): Promise<void> {
  const { servers, env } = stackStatus(dir);
  if (servers.every(({ pid }) => pid === null)) {
    throw new RequiteError('STACK_FAILED', `No local stack is running in ${dir}. Start it with \`requite stack up\`.`);
  }
  return show(json, env, exportLines(env));
}

function status({ dir, json }: Options): Promise<void> {
  const found = stackStatus(dir);
  return show(json, found, tableOf(found));
}

function tableOf({ dir, servers }: StackStatus): string {
  const rows = servers.map(
    ({ name, address, pid }) => `${name.padEnd(17)}${address.padEnd(17)}${pid ? `running, pid ${pid}` : 'stopped'}\n`,
  );
  return rows.join('') || `There is no local stack in ${dir}.\n`;
}

const show = (json: boolean | undefined, value: unknown, text: string): Promise<void> =>
  json ? printJson(value) : print(text.trimEnd());
