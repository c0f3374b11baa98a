import { createHash } from 'node:crypto';
import type pg from 'pg';

const mark = '/* prepared */ ';
const names = new Map<string, string>();
const keepsSession = new WeakMap<pg.PoolClient, boolean>();

/**
 * Marks a statement that runs with every batch, for connections to keep with its plan: planning a small batch costs
 * more than running it. Only for a fixed text, whose plan stays good however its tables grow.
 */
export const prepared = (text: string): string => mark + text;

/** For a statement that is built around `inner`, and is prepared if that is. */
export const preparedLike = (inner: string, text: string): string => (inner.startsWith(mark) ? prepared(text) : text);

/** The name under which this connection can keep the statement, if any. */
export async function preparedName(client: pg.PoolClient, text: string): Promise<string | undefined> {
  if (!text.startsWith(mark)) return undefined;
  if (!keepsSession.has(client)) {
    // Behind a pooler the next statement may reach another session. One gives itself away by a made-up process id.
    const { rows } = await client.query('select pg_backend_pid() as pid');
    keepsSession.set(client, rows[0].pid === (client as { processID?: number }).processID);
  }
  if (!keepsSession.get(client)) return undefined;
  if (!names.has(text)) names.set(text, createHash('sha256').update(text).digest('base64url'));
  return names.get(text);
}
