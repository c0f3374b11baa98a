import { createHash } from 'node:crypto';
import { finished } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';
import { withDeadline } from '../timing.ts';
import { preparedName } from './prepared.ts';

/**
 * Runs SQL. Statements name the schema `requite`, and are rewritten to the namespace's own: a `search_path` would not
 * survive a pooler in transaction mode.
 */
export interface Sql {
  query<Row = never>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]>;
}

// Offsets, counts and epoch milliseconds all fit a double.
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

// Connection, login, rollback, resources, wrong state, shutdown, system; a standby; a wiped database, schema or table.
const passingStates = /^(08|28|40|53|55|57|58|25006|25P03|3D000|3F000|42P01)/;

/** Raised by `requite.accepts_build`. */
const buildTooOld = 'RQ002';

export function sqlStateOf(error: unknown): string | undefined {
  const cause = error instanceof RequiteError ? error.cause : error;
  return cause instanceof pg.DatabaseError ? cause.code : undefined;
}

export class Database implements Sql {
  readonly url: string;
  readonly schema: string;
  /** The first half of every advisory lock's key, so that namespaces don't wait for each other. */
  readonly lockSpace: number;
  readonly #pool: pg.Pool;
  readonly #timeoutMs: number;

  constructor(url: string, settings: Settings, timeoutMs: number = limits.workerQueryTimeoutMs) {
    this.url = url;
    this.schema = settings.namespace ? `${settings.namespace}_requite` : 'requite';
    this.lockSpace = createHash('sha256').update(this.schema).digest().readInt32BE() >>> 1;
    this.#timeoutMs = timeoutMs;
    this.#pool = new pg.Pool({
      connectionString: url,
      max: settings.databaseConnections,
      connectionTimeoutMillis: Math.min(timeoutMs, limits.connectTimeoutMs),
      keepAlive: true,
      fallback_application_name: 'requite',
      types,
    });
    // Without listeners, a dropped connection would kill the process. Its next query fails instead.
    this.#pool.on('error', () => {});
    this.#pool.on('connect', (client) => client.on('error', () => {}));
  }

  query<Row = never>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> {
    return this.onOneConnection((sql) => sql.query<Row>(text, values, timeoutMs));
  }

  /** If this fails during the commit, the transaction may have committed: whatever runs in it must be repeatable. */
  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.transactionFrom('', work);
  }

  /** The same, with statements that go in the round trip which begins it. `work` gets the rows of their last. */
  transactionFrom<Row, T>(first: string, work: (sql: Sql, rows: Row[]) => Promise<T>): Promise<T> {
    return this.onOneConnection(async (sql) => {
      // Reads after a lock must see what its last holder wrote, whatever the server's default level is.
      const rows = await sql.query<Row>(`begin isolation level read committed;
        set local idle_in_transaction_session_timeout = ${limits.idleInTransactionMs}; ${first}`);
      const result = await work(sql, rows);
      await sql.query('commit');
      return result;
    });
  }

  onOneConnection<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.#withClient((client) =>
      work({ query: (text, values, timeoutMs) => this.#run(client, text, values, timeoutMs) }),
    );
  }

  /** Runs a COPY FROM STDIN, and then a query on the same connection. */
  copy<Row>(statement: string, rows: Buffer, afterwards: string): Promise<Row[]> {
    return this.#withClient(async (client) => {
      const stream = client.query(copyStreams.from(this.#inSchema(statement)));
      await withDeadline(finished(stream.end(rows)), this.#timeoutMs, 'It').catch(rethrow);
      return this.#run<Row>(client, afterwards);
    });
  }

  async close(): Promise<void> {
    await this.#pool.end();
  }

  async #withClient<T>(work: (client: pg.PoolClient) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch((error) => {
      throw unavailable(error);
    });
    try {
      const result = await work(client);
      client.release();
      return result;
    } catch (error) {
      client.release(true); // Closing it rolls back, and does not wait for a server that hangs.
      throw error;
    }
  }

  async #run<Row>(client: pg.PoolClient, text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> {
    const query_timeout = timeoutMs ?? this.#timeoutMs;
    const name = await preparedName(client, text, query_timeout).catch(rethrow);
    const config = { name, text: this.#inSchema(text), values, query_timeout };
    const result: pg.QueryResult | pg.QueryResult[] = await client.query(config).catch(rethrow);
    return [result].flat().at(-1)!.rows;
  }

  #inSchema(text: string): string {
    return text.replaceAll('requite.', `"${this.schema}".`);
  }
}

function rethrow(error: unknown): never {
  const state = sqlStateOf(error);
  if (state === buildTooOld) throw new RequiteError('SCHEMA_AHEAD', messageOf(error), { cause: error });
  throw state === undefined || passingStates.test(state) ? unavailable(error) : error;
}

function unavailable(cause: unknown): RequiteError {
  return new RequiteError('UNAVAILABLE', `PostgreSQL is unavailable: ${messageOf(cause)}`, { cause });
}
