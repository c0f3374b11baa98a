import { isUtf8 } from 'node:buffer';
import { Command, InvalidArgumentError } from 'commander';
import type { Connections } from '../../engine/connections.ts';
import { countOf } from '../../engine/format.ts';
import { type DeadLetter, readDeadLetters } from '../../reconciler/dead-letters.ts';
import { redriveLetters } from '../../reconciler/redrive.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { inputTopics } from '../../streams/publisher/records.ts';
import { timeArgument, wholeNumber } from '../arguments.ts';
import { inert, note, print, printJson, table } from '../output.ts';
import { withConnections } from '../servers.ts';

interface Options {
  topic?: string;
  reason?: string;
  since?: number;
  limit: number;
  all?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

export function dlqCommand(): Command {
  const dlq = new Command('dlq').description('look at the dead letters, and send them back');
  withFilters(dlq.command('list'), 100)
    .description('list the dead letters, oldest first')
    .action((options: Options) => withPrepared((connections) => list(connections, options)));
  dlq
    .command('show')
    .description('show one with its key, value and headers')
    .argument('<id>', 'as `list` gives it')
    .option('--json', 'print the result as JSON')
    .action((id: string, options: Options) => withPrepared((connections) => show(connections, id, options)));
  withFilters(dlq.command('redrive'), 1_000)
    .description('send those that can be read now back to their topics; exits 1 if any can not')
    .argument('[id...]', 'only these')
    .option('--dry-run', 'only say what would happen')
    .action((ids: string[], options: Options) => withPrepared((connections) => sendBack(connections, ids, options)));
  return dlq;
}

function withFilters(command: Command, limit: number): Command {
  return command
    .option('--topic <topic>', "only from this topic, such as swipe-events or a source's", topicArgument)
    .option('--reason <text>', 'only those whose reason holds this text')
    .option('--since <time>', 'only from this ISO time, or age such as 2h', timeArgument)
    .option('--all', 'also those that were redriven before')
    .option('--limit <count>', 'at most this many', wholeNumber('--limit', 1, 1_000_000), limit)
    .option('--json', 'print the result as JSON');
}

function topicArgument(topic: string): string {
  const sources = appConfigOf(settingsFromEnv(process.env)).sources.map((source) => source.topic);
  const known = [...inputTopics, 'match-events', ...sources];
  if (!known.includes(topic)) throw new InvalidArgumentError(`Allowed choices are ${known.join(', ')}.`);
  return topic;
}

function withPrepared(work: (connections: Connections) => Promise<void>): Promise<void> {
  return withConnections((connections) => connections.prepare().then(() => work(connections)));
}

function chosen(
  { admin, db }: Connections,
  ids: string[],
  { topic, reason, since, all }: Options,
): AsyncGenerator<DeadLetter> {
  return readDeadLetters(admin, db, { ids, topic, reason, sinceMs: since, skipsRedriven: !all });
}

async function list(connections: Connections, options: Options): Promise<void> {
  const letters: Omit<DeadLetter, 'record'>[] = [];
  for await (const { record: _, ...letter } of chosen(connections, [], options)) {
    if (letters.length === options.limit) {
      note(`There are more than ${options.limit}. Raise --limit, or filter.`);
      break;
    }
    letters.push(letter);
  }
  if (options.json) return printJson(letters);
  if (letters.length === 0) return note('No dead letters.');
  const rows = letters.map(({ id, at, topic, partition, offset, reason, redriven }) =>
    [id, at, `${topic}:${partition}@${offset}`, redriven ? `(redriven) ${reason}` : reason].map(inert),
  );
  await print(table([['ID', 'AT', 'SOURCE', 'REASON'], ...rows]));
}

async function show(connections: Connections, id: string, { json }: Options): Promise<void> {
  const bytesOf = (bytes: Buffer | null): object | null =>
    bytes && { base64: bytes.toString('base64'), text: isUtf8(bytes) ? bytes.toString() : undefined };
  const lineOf = (bytes: Buffer | null): string =>
    !bytes ? '(none)' : isUtf8(bytes) ? bytes.toString() : `hex ${bytes.toString('hex')}`;
  for await (const { record, ...letter } of readDeadLetters(connections.admin, connections.db, { ids: [id] })) {
    const { key, value, headers } = record;
    if (json)
      return printJson({
        ...letter,
        key: bytesOf(key),
        value: bytesOf(value),
        headers: headers.map(([name, bytes]) => ({ name, ...bytesOf(bytes) })),
      });
    const parts = [...headers, ['key', key], ['value', value]] as const;
    return print(table([['at', letter.at], ...parts.map(([name, bytes]) => [name, lineOf(bytes)].map(inert))]));
  }
  throw new RequiteError('BAD_ARGUMENT', `There is no dead letter ${inert(id)}. See \`requite dlq list\`.`);
}

async function sendBack(connections: Connections, ids: string[], options: Options): Promise<void> {
  const result = await redriveLetters(
    connections.eventLog,
    connections.readSide,
    chosen(connections, ids, options),
    options,
  );
  if (result.failed.length > 0) process.exitCode = 1;
  if (options.json) return printJson(result);
  for (const { id, reason } of result.failed) await print(inert(`${id} stays: ${reason}`));
  await print(`${options.dryRun ? 'Would redrive' : 'Redrove'} ${countOf(result.redriven.length, 'dead letter')}.`);
}
