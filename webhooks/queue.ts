// The table of webhooks that are not delivered yet.

import { limits } from '../stores/limits.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { webhookLimits } from './limits.ts';
import type { Webhook } from './webhook.ts';

export interface QueuedWebhook extends Webhook {
  number: number;
  /** Those that have failed. */
  tries: number;
  /** It had failed for good, and an operator has sent it again. */
  is_resent: boolean;
}

const namesErased = 'exists (select from requite.erasures where user_id in (user_a, user_b))';
const after = (ms: string): string => `now() + ${ms} * interval '1 ms'`;
const isSamePair = (one: string, other: string): string =>
  `(${one}.user_a, ${one}.user_b) = (${other}.user_a, ${other}.user_b)`;

/** One with an `error` is stored as failed. One that is queued already stays as it is. */
export async function enqueue(sql: Sql, webhooks: (Webhook & { error?: string })[]): Promise<void> {
  if (webhooks.length === 0) return;
  await sql.query(
    `insert into requite.webhooks (id, type, user_a, user_b, at_ms, data, partition, "offset", error, due_at, failed_at)
     select id, type, user_a, user_b, at_ms, data, partition, "offset", error,
       case when error is null then now() end, case when error is not null then now() end
     from json_populate_recordset(null::requite.webhooks, $1) with ordinality order by ordinality
     on conflict (id) do nothing`,
    [JSON.stringify(webhooks)],
  );
}

/** Leases due webhooks that are the first of their pair, so that no other copy of the worker takes them meanwhile. */
export function claim(sql: Sql, room: { first: number; retries: number }, leaseMs: number): Promise<QueuedWebhook[]> {
  const due = (isRetry: boolean, most: string): string => `array(
    select number from requite.webhooks as own
    where (tries > 0) = ${isRetry} and due_at <= now() and not exists (
      select from requite.webhooks as earlier
      where ${isSamePair('earlier', 'own')} and earlier.due_at is not null and earlier.number < own.number
    )
    order by due_at limit ${most} for update skip locked
  )`;
  return sql.query<QueuedWebhook>(
    `update requite.webhooks set due_at = ${after('$3')} where number = any (${due(false, '$1')} || ${due(true, '$2')})
     returning number, id, type, user_a, user_b, at_ms, data, partition, "offset", tries, failed_at is not null as is_resent`,
    [room.first, room.retries, leaseMs],
  );
}

/** Those that waited behind a retry are due at once. By id, since a restored database gives numbers out again. */
export async function remove(sql: Sql, webhooks: QueuedWebhook[]): Promise<void> {
  await sql.query(
    `with gone as (delete from requite.webhooks where id = any ($1) returning number, user_a, user_b, tries)
     update requite.webhooks as later set due_at = now() from gone
     where gone.tries > 0 and ${isSamePair('later', 'gone')} and later.number > gone.number and later.due_at > now()`,
    [webhooks.map(({ id }) => id)],
  );
}

/** With no `retryMs` it has failed for good. The rest of its pair waits as long, so that no claim has to pass over them. */
export async function noteFailure(
  sql: Sql,
  { id }: QueuedWebhook,
  error: string,
  retryMs: number | undefined,
): Promise<void> {
  await sql.query(
    `with failed as (
       update requite.webhooks set tries = tries + 1, error = $2, due_at = ${after('$3::float')},
         failed_at = case when $3 is null then now() else failed_at end
       where id = $1 returning number, user_a, user_b, due_at
     )
     update requite.webhooks as later set due_at = coalesce(failed.due_at, now()) from failed
     where ${isSamePair('later', 'failed')} and later.number > failed.number and later.due_at is not null`,
    [id, error, retryMs],
  );
}

/** Gives a lease back. It counts as no try. */
export async function postpone(sql: Sql, { id }: QueuedWebhook, ms: number): Promise<void> {
  await sql.query(`update requite.webhooks set due_at = ${after('$2')} where id = $1 and due_at is not null`, [id, ms]);
}

/** Drops the old ones, and what may not be kept of those who are erased. */
export async function pruneWebhooks(sql: Sql): Promise<void> {
  await sql.query(
    `delete from requite.webhooks
     where greatest(queued_at, failed_at) < now() - interval '${webhookLimits.keptDays} days' or ${namesErased}
       and (type in ('match.created', 'like.received') or type = 'report.created' and due_at is null);
     update requite.webhooks set data = (data::jsonb - 'reason')::json where type = 'user.banned' and ${namesErased}`,
    [],
    limits.maintenanceTimeoutMs,
  );
}

/** Drops those that failed for good before a time, and name someone erased. */
export async function pruneFailedOfErased(sql: Sql, beforeMs: number): Promise<void> {
  await sql.query(
    `delete from requite.webhooks where due_at is null and failed_at <= to_timestamp($1::float / 1000) and ${namesErased}`,
    [beforeMs],
    limits.maintenanceTimeoutMs,
  );
}
