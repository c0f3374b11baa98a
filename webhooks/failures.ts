// The queue, as an operator sees it.
import type { WebhookType } from '../schemas/webhook-types.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { WebhookStatus } from '../streams/status.ts';

export interface FailedWebhook {
  id: string;
  type: WebhookType;
  user_a: string;
  user_b: string;
  failed_at: string;
  tries: number;
  error: string;
}

export interface FailureFilter {
  /** None means all. */
  ids?: string[];
  type?: WebhookType;
  sinceMs?: number;
}

const isChosen = `due_at is null and ($1::text[] = '{}' or id::text = any ($1)) and ($2::text is null or type = $2)
  and failed_at >= to_timestamp($3::float / 1000)`;
const valuesOf = ({ ids = [], type, sinceMs = 0 }: FailureFilter): unknown[] => [
  ids.map((id) => id.toLowerCase()),
  type,
  sinceMs,
];

/** Those that have failed for good, the newest event first. */
export async function failedWebhooks(sql: Sql, filter: FailureFilter, limit: number): Promise<FailedWebhook[]> {
  const rows = await sql.query<Omit<FailedWebhook, 'failed_at'> & { failed_at: Date }>(
    `select id, type, user_a, user_b, failed_at, tries, error from requite.webhooks where ${isChosen} order by number desc limit $4`,
    [...valuesOf(filter), limit],
  );
  return rows.map((row) => ({ ...row, failed_at: row.failed_at.toISOString() }));
}

/** Queues them again, with all their retries and their old ids. Returns those ids. */
export async function resendWebhooks(sql: Sql, filter: FailureFilter): Promise<string[]> {
  const rows = await sql.query<{ id: string }>(
    `update requite.webhooks set due_at = now(), queued_at = now(), tries = 0 where ${isChosen} returning id`,
    valuesOf(filter),
  );
  return rows.map(({ id }) => id);
}

export async function readWebhookStatus(sql: Sql): Promise<WebhookStatus> {
  const [status] = await sql.query<WebhookStatus>(
    `select count(due_at) as waiting, count(due_at) filter (where tries > 0) as retrying, count(*) - count(due_at) as failed,
       coalesce(extract(epoch from now() - min(queued_at) filter (where due_at is not null)), 0)::bigint as "lagSeconds",
       (select error from requite.webhooks where due_at is not null and tries > 0 order by number desc limit 1) as error
     from requite.webhooks`,
  );
  return status!;
}
