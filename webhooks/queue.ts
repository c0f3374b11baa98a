// The table of webhooks that are not delivered yet. A pair's webhooks go one at a time. A claim parks those that are behind
// another of their pair, by putting off their due time, and the end of each webhook makes the next one due. So a claim meets a
// webhook about twice, however long its pair's queue is.

import { limits } from '../stores/limits.ts';
import type { Database, Sql } from '../stores/postgres/database.ts';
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
const queueLock = -4; // Pairs lock from 0 up. The settling gate, migrations and new tables have -1 to -3.

/** The nearest queued webhook of the pair, before or after the row `own`. */
const neighbourOf = (own: string, side: '<' | '>'): string => `(
  select number, due_at from requite.webhooks
  where (user_a, user_b) = (${own}.user_a, ${own}.user_b) and due_at is not null and number ${side} ${own}.number
  order by number ${side === '<' ? 'desc' : 'asc'} limit 1
)`;

/** For the rows of `ended`. */
const wakeSuccessors = `update requite.webhooks set due_at = now() where due_at > now() and number = any (array(
  select successor.number from ended, lateral ${neighbourOf('ended', '>')} as successor
))`;

/** Otherwise a claim could park a webhook just as its predecessor ends, unseen by the statement that should wake it. */
async function underLock<Row>(db: Database, text: string, values: unknown[]): Promise<Row[]> {
  const lock = `select pg_advisory_xact_lock(${db.lockSpace}, ${queueLock})`;
  return db.transactionFrom(lock, (sql) => sql.query<Row>(text, values));
}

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

export interface Claim {
  leased: QueuedWebhook[];
  /** Some were parked, so more may be due behind them. */
  hasMore: boolean;
}

/** Leases due webhooks that are the first of their pair, so that no other instance of the worker takes them meanwhile. */
export async function claim(db: Database, room: { first: number; retries: number }, leaseMs: number): Promise<Claim> {
  const due = (isRetry: boolean): string => `(
    select number, due_at, user_a, user_b, ${isRetry} as is_retry from requite.webhooks
    where (tries > 0) = ${isRetry} and due_at <= now() and not exists (select from requite.webhook_pause where until > now())
    order by due_at limit least(${isRetry ? '$2' : '$1'}::integer, 1) * $4::integer
  )`;
  const rows = await underLock<QueuedWebhook & { is_parked: boolean }>(
    db,
    `with due as materialized (
         select own.number, own.due_at, is_retry, predecessor.due_at as waits_until
         from (${due(false)} union all ${due(true)}) as own left join lateral ${neighbourOf('own', '<')} as predecessor on true
       ), parked as (
         update requite.webhooks as stored set due_at = greatest(waits_until, ${after(String(webhookLimits.parkMs))})
         from due where stored.number = due.number and waits_until is not null returning 1
       ), leased as (
         update requite.webhooks set due_at = ${after('$3')} where number = any (
           array(select number from due where waits_until is null and not is_retry order by due_at, number limit $1)
           || array(select number from due where waits_until is null and is_retry order by due_at, number limit $2)
         )
         returning number, id, type, user_a, user_b, at_ms, data, partition, "offset", tries, failed_at is not null as is_resent
       )
       select leased.*, exists (select from parked) as is_parked from (select) as one left join leased on true`,
    [room.first, room.retries, leaseMs, webhookLimits.rowsPerClaim],
  );
  return { leased: rows.filter(({ id }) => id), hasMore: rows[0]!.is_parked };
}

/** By id, since a restored database gives numbers out again. */
export async function remove(db: Database, webhooks: QueuedWebhook[]): Promise<void> {
  await underLock(
    db,
    `with ended as (delete from requite.webhooks where id = any ($1) returning number, user_a, user_b) ${wakeSuccessors}`,
    [webhooks.map(({ id }) => id)],
  );
}

/** With no `retryMs` it has failed for good. */
export async function noteFailure(
  db: Database,
  { id }: QueuedWebhook,
  error: string,
  retryMs: number | undefined,
): Promise<void> {
  await underLock(
    db,
    `with failed as (
       update requite.webhooks set tries = tries + 1, error = $2, due_at = ${after('$3::float')},
         failed_at = case when $3 is null then now() else failed_at end
       where id = $1 returning number, user_a, user_b, due_at
     ), ended as (select * from failed where due_at is null)
     ${wakeSuccessors}`,
    [id, error, retryMs],
  );
}

/** No instance claims a webhook for this long. */
export async function pauseAll(sql: Sql, ms: number): Promise<void> {
  await sql.query(
    `insert into requite.webhook_pause as pause (until) values (${after('$1::float')})
     on conflict (is_only_row) do update set until = greatest(pause.until, excluded.until)`,
    [ms],
  );
}

/** After queued webhooks were deleted in bulk: makes each pair's first one due, if it was parked. */
export async function wakeFirstOfEachPair(db: Database): Promise<void> {
  await underLock(
    db,
    `update requite.webhooks set due_at = now() where tries = 0 and due_at > ${after(String(webhookLimits.longestLeaseMs))}
       and number = any (array(select min(number) from requite.webhooks where due_at is not null group by user_a, user_b))`,
    [],
  );
}

/** Gives a lease back. It counts as no try. */
export async function postpone(sql: Sql, { id }: QueuedWebhook, ms: number): Promise<void> {
  await sql.query(`update requite.webhooks set due_at = ${after('$2')} where id = $1 and due_at is not null`, [id, ms]);
}

/** Drops the old ones, and what may not be kept of those who are erased. */
export async function pruneWebhooks(db: Database): Promise<void> {
  await db.query(
    `delete from requite.webhooks
     where greatest(queued_at, failed_at) < now() - interval '${webhookLimits.keptDays} days' or ${namesErased}
       and (type in ('match.created', 'like.received') or type = 'report.created' and due_at is null);
     update requite.webhooks set data = (data::jsonb - 'reason')::json where type = 'user.banned' and ${namesErased}`,
    [],
    limits.maintenanceTimeoutMs,
  );
  await wakeFirstOfEachPair(db);
}

/** Drops those that failed for good before a time, and name someone erased. */
export async function pruneFailedOfErased(sql: Sql, beforeMs: number): Promise<void> {
  await sql.query(
    `delete from requite.webhooks where due_at is null and failed_at <= to_timestamp($1::float / 1000) and ${namesErased}`,
    [beforeMs],
    limits.maintenanceTimeoutMs,
  );
}
