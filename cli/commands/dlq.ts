import { isUtf8 } from 'node:buffer';
import { Command, Option } from 'commander';
import type { Context } from '../../engine/connections.ts';
import { countOf } from '../../engine/format.ts';
import { catalogOf } from '../../engine/roles.ts';
import {
  type DeadLetter,
  obstacleTo,
  readDeadLetters,
  redrive,
  redrivenTopics,
} from '../../reconciler/dead-letters.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import { timeArgument, wholeNumber } from '../arguments.ts';
import { note, print, printJson, table } from '../output.ts';
import { withContext } from '../servers.ts';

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
    .action((options: Options) => withPrepared((context) => list(context, options)));
  dlq
    .command('show')
    .description('show one with its key, value and headers')
    .argument('<id>', 'as `list` gives it')
    .option('--json', 'print the result as JSON')
    .action((id: string, options: Options) => withPrepared((context) => show(context, id, options)));
  withFilters(dlq.command('redrive'), 1_000)
    .description('send those that can be read now back to their topics; exits 1 if any can not')
    .argument('[id...]', 'only these')
    .option('--dry-run', 'only say what would happen')
    .action((ids: string[], options: Options) => withPrepared((context) => sendBack(context, ids, options)));
  return dlq;
}

function withFilters(command: Command, limit: number): Command {
  return command
    .addOption(new Option('--topic <topic>', 'only from this topic').choices([...redrivenTopics, 'match-events']))
    .option('--reason <text>', 'only those whose reason holds this text')
    .option('--since <time>', 'only from this ISO time, or age such as 2h', timeArgument)
    .option('--all', 'also those that were redriven before')
    .option('--limit <count>', 'at most this many', wholeNumber('--limit', 1, 1_000_000), limit)
    .option('--json', 'print the result as JSON');
}

function withPrepared(work: (context: Context) => Promise<void>): Promise<void> {
  return withContext((context) => context.prepare().then(() => work(context)));
}

async function* chosen(
  context: Context,
  ids: string[],
  { topic, reason, since, all }: Options,
): AsyncGenerator<DeadLetter> {
  for await (const letter of readDeadLetters(context, { ids, topic, reason, sinceMs: since })) {
    if (all || !letter.redriven) yield letter;
  }
}

/** A record's text could hold a terminal's control codes. */
const inert = (text: string): string =>
  text.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);

async function list(context: Context, options: Options): Promise<void> {
  const letters: Omit<DeadLetter, 'record'>[] = [];
  for await (const { record: _, ...letter } of chosen(context, [], options)) {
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

async function show(context: Context, id: string, { json }: Options): Promise<void> {
  const bytesOf = (bytes: Buffer | null): object | null =>
    bytes && { base64: bytes.toString('base64'), text: isUtf8(bytes) ? bytes.toString() : undefined };
  const lineOf = (bytes: Buffer | null): string =>
    !bytes ? '(none)' : isUtf8(bytes) ? bytes.toString() : `hex ${bytes.toString('hex')}`;
  for await (const { record, ...letter } of readDeadLetters(context, { ids: [id] })) {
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

async function sendBack(context: Context, ids: string[], options: Options): Promise<void> {
  const catalog = catalogOf(context);
  const sender = new Sender(context.settings, redrivenTopics);
  const result = { redriven: [] as string[], failed: [] as { id: string; reason: string }[] };
  await sender.connect();
  try {
    for await (const letter of chosen(context, ids, options)) {
      const reason = await obstacleTo(context, catalog, letter);
      if (reason) result.failed.push({ id: letter.id, reason });
      else if (!options.dryRun) await redrive(context, sender, letter);
      // Only those that go back count, or hopeless letters would fill the limit of every run.
      if (!reason && result.redriven.push(letter.id) === options.limit) break;
    }
  } finally {
    await sender.close();
  }
  if (result.failed.length > 0) process.exitCode = 1;
  if (options.json) return printJson(result);
  for (const { id, reason } of result.failed) await print(inert(`${id} stays: ${reason}`));
  await print(`${options.dryRun ? 'Would redrive' : 'Redrove'} ${countOf(result.redriven.length, 'dead letter')}.`);
}
