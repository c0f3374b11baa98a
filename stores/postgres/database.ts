import { createHash } from 'node:crypto';
import { finished } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { Breaker } from '../breaker.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';
import { cancelStatement } from './cancel.ts';
import { preparedName } from './prepared.ts';
import { StuckStatements } from './stuck-statements.ts';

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
const tooManyConnections = '53300';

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
  readonly #breaker = new Breaker(() => this.#probe());
  /** Since when each has been in use. */
  readonly #busy = new Map<pg.PoolClient, number>();
  /** The statement that each is still running, although its caller has given up. */
  readonly #overdue = new WeakMap<pg.PoolClient, Promise<unknown>>();
  readonly #stuck = new StuckStatements();
  #isWatching = false;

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

  /** A call has failed for want of an answer, and no probe has had one since. */
  get isSuspect(): boolean {
    return this.#breaker.isOpen;
  }

  /** It asks the server only while that is suspect. */
  answers(): Promise<boolean> {
    return this.#breaker.answers();
  }

  async query<Row = never>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> {
    const run = (client: pg.PoolClient): Promise<Row[]> => this.#run<Row>(client, text, values, timeoutMs);
    // It may also get stuck while this call waits for a connection.
    const runUnlessStuck = async (client: pg.PoolClient): Promise<Row[] | undefined> =>
      this.#stuck.has(text) ? undefined : run(client);
    const rows = this.#stuck.has(text) ? undefined : await this.#withClient(runUnlessStuck);
    return rows ?? this.#stuck.run(text, () => this.#withClient(run));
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
      await this.#inTime(client, statement, finished(stream.end(rows)), this.#timeoutMs);
      return this.#run<Row>(client, afterwards);
    });
  }

  async close(): Promise<void> {
    await this.#pool.end();
  }

  async #withClient<T>(work: (client: pg.PoolClient) => Promise<T>): Promise<T> {
    if (this.#breaker.isOpen) await this.#breaker.check();
    const client = await this.#pool.connect().catch((error) => this.#fail(unavailable(error)));
    this.#busy.set(client, performance.now());
    if (!this.#isWatching && this.#timeoutMs > limits.slowQueryMs * 3) void this.#watch();
    try {
      const result = await work(client);
      client.release();
      return result;
    } catch (error) {
      // Closing it rolls back. It keeps its place in the pool until its backend has stopped, so backends can't pile up.
      const overdue = this.#overdue.get(client);
      if (overdue) void cancelStatement(client, overdue).then(() => client.release(true));
      else client.release(true);
      throw error;
    } finally {
      this.#busy.delete(client);
    }
  }

  /** Any other failure than an answer in SQL's terms may be the server's death. */
  #fail(error: unknown): never {
    if (/^(08|57P|3D000|none)/.test(sqlStateOf(error) ?? 'none') && !this.#pool.ending) this.#breaker.open(error);
    throw error;
  }

  readonly #rethrow = (error: unknown): never => this.#fail(translated(error));

  /** On a connection of its own, since the pool's may all be waiting. */
  async #probe(): Promise<void> {
    const timeoutMs = limits.replicaTimeoutMs;
    const client = new pg.Client({
      connectionString: this.url,
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs,
    });
    try {
      await client.on('error', () => {}).connect();
      await client.query('select');
    } catch (error) {
      if (sqlStateOf(error) !== tooManyConnections) throw error;
    } finally {
      client.end().catch(() => {});
    }
  }

  /** A worker's queries may take long. So while one does, it asks whether the server is still there, and ends them all if not. */
  async #watch(): Promise<void> {
    this.#isWatching = true;
    while (this.#busy.size > 0) {
      await delay(limits.slowQueryMs, undefined, { ref: false });
      if (![...this.#busy.values()].some((sinceMs) => performance.now() - sinceMs >= limits.slowQueryMs)) continue;
      await this.#probe().catch((error) => {
        this.#breaker.open(unavailable(error));
        for (const client of this.#busy.keys()) (client as unknown as pg.Client).connection.stream.destroy();
      });
    }
    this.#isWatching = false;
  }

  async #run<Row>(client: pg.PoolClient, text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> {
    const send = async (): Promise<pg.QueryResult | pg.QueryResult[]> =>
      client.query({ name: await preparedName(client, text), text: this.#inSchema(text), values });
    const result = await this.#inTime(client, text, send(), timeoutMs ?? this.#timeoutMs);
    return [result].flat().at(-1)!.rows;
  }

  /** Not pg's `query_timeout`, which tells neither the server nor when the statement has ended. */
  #inTime<T>(client: pg.PoolClient, text: string, running: Promise<T>, timeoutMs: number): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#overdue.set(client, running);
        this.#stuck.add(text);
        reject(new Error(`a statement had no answer within ${timeoutMs} ms`));
      }, timeoutMs);
      running.then(resolve, reject).then(() => clearTimeout(timer));
    }).catch(this.#rethrow);
  }

  #inSchema(text: string): string {
    return text.replaceAll('requite.', `"${this.schema}".`);
  }
}

function translated(error: unknown): unknown {
  const state = sqlStateOf(error);
  if (state === buildTooOld) return new RequiteError('SCHEMA_AHEAD', messageOf(error), { cause: error });
  return state === undefined || passingStates.test(state) ? unavailable(error) : error;
}

function unavailable(cause: unknown): RequiteError {
  return new RequiteError('UNAVAILABLE', `PostgreSQL is unavailable: ${messageOf(cause)}`, { cause });
}
