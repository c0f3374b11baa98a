import { Command, Option } from 'commander';
import { countOf } from '../../engine/format.ts';
import type { WebhookType } from '../../schemas/webhook-types.ts';
import { webhookTypes } from '../../schemas/webhook-types.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { failedWebhooks, resendWebhooks } from '../../webhooks/failures.ts';
import { timeArgument, wholeNumber } from '../arguments.ts';
import { inert, note, print, printJson, table } from '../output.ts';
import { withShards } from '../servers.ts';

interface Options {
  type?: WebhookType;
  since?: number;
  limit: number;
  json?: boolean;
}

export function webhooksCommand(): Command {
  const webhooks = new Command('webhooks').description('list the webhooks that failed for good, and send them again');
  withFilters(webhooks.command('list'))
    .description('list them, newest first')
    .option('--limit <count>', 'at most this many', wholeNumber('--limit', 1, 1_000_000), 100)
    .action((options: Options) => withShards((shards) => list(shards.primary(0), options)));
  withFilters(webhooks.command('retry'))
    .description('queue them again, with their old ids; exits 1 if one that is named is not among them')
    .argument('[id...]', 'only these')
    .action((ids: string[], options: Options) => withShards((shards) => retry(shards.primary(0), ids, options)));
  return webhooks;
}

function withFilters(command: Command): Command {
  return command
    .addOption(new Option('--type <type>', 'only of this type').choices(webhookTypes))
    .option('--since <time>', 'only those that failed from this ISO time, or age such as 2h', timeArgument)
    .option('--json', 'print the result as JSON');
}

async function list(sql: Sql, { type, since, limit, json }: Options): Promise<void> {
  const found = await failedWebhooks(sql, { type, sinceMs: since }, limit + 1);
  if (found.length > limit) note(`There are more than ${limit}. Raise --limit, or filter.`);
  const shown = found.slice(0, limit);
  if (json) return printJson(shown);
  if (shown.length === 0) return note('No failed webhooks.');
  const rows = shown.map(({ id, type, user_a, user_b, failed_at, error }) => [
    id,
    failed_at,
    type,
    [...new Set([user_a, user_b])].join(' '),
    inert(error),
  ]);
  await print(table([['ID', 'FAILED AT', 'TYPE', 'USERS', 'ERROR'], ...rows]));
}

async function retry(sql: Sql, ids: string[], { type, since, json }: Options): Promise<void> {
  const queued = await resendWebhooks(sql, { ids, type, sinceMs: since });
  const unknown = ids.filter((id) => !queued.includes(id.toLowerCase()));
  if (unknown.length > 0) process.exitCode = 1;
  if (json) return printJson({ queued, unknown });
  for (const id of unknown) note(`There is no failed webhook ${inert(id)}. See \`requite webhooks list\`.`);
  await print(`Queued ${countOf(queued.length, 'webhook')} again.`);
}
