import type { OffsetRange } from '../../stores/offsets.ts';
import { hasReached, type Offsets } from '../../stores/offsets.ts';
import { moveCheckpoints, readCheckpoints } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import { notReady, type Storage } from './projection.ts';

const creationLock = -3;

/** A statement that takes its rows as JSON in `$1`. It is not run for none. */
export interface Write {
  text: string;
  rows: object[];
}

/**
 * An edition that is one table. In its statements, `$table` stands for that table. Its definition may add side tables
 * such as `$table_reports`, which share its checkpoints.
 */
export class Table implements Storage {
  readonly id: string;
  readonly #db: Database;
  readonly #definition: string;

  constructor(db: Database, id: string, definition: string) {
    this.id = id;
    this.#db = db;
    this.#definition = definition;
  }

  async open(): Promise<void> {
    const exists = async (sql: Sql): Promise<boolean> =>
      (await sql.query('select from pg_tables where schemaname = $1 and tablename = $2', [this.#db.schema, this.id]))
        .length > 0;
    if (await exists(this.#db)) return;
    await this.#db.transaction(async (sql) => {
      await sql.query(`select pg_advisory_xact_lock(${this.#db.lockSpace}, ${creationLock})`);
      if (await exists(sql)) return;
      await sql.query(this.#named(this.#definition));
      await sql.query('delete from requite.checkpoints where worker = $1', [this.id]); // Of a table that was dropped.
    });
  }

  query<Row = never>(text: string, values?: unknown[], timeoutMs?: number): Promise<Row[]> {
    return this.#db.query<Row>(this.#named(text), values, timeoutMs);
  }

  /** A query for readers: it fails, rather than giving too little, while the table is being filled. */
  async read<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    const [answer] = await this.query<{ rows: Row[] | null }>(
      `select (select json_agg(found) from (${text}) as found) as rows
       from requite.checkpoints where worker = '${this.id}' and partition = 'ready'`,
      values,
    );
    if (!answer) throw notReady(this.id);
    return answer.rows ?? [];
  }

  /** Runs a statement with the rows as JSON in `$1`, and moves the checkpoints in the same transaction. */
  write(text: string, rows: object[], range?: OffsetRange): Promise<void> {
    return this.writeAll([{ text, rows }], range);
  }

  async writeAll(writes: Write[], range?: OffsetRange): Promise<void> {
    const due = writes.filter(({ rows }) => rows.length > 0);
    const steps = async (sql: Sql): Promise<void> => {
      for (const { text, rows } of due) await sql.query(this.#named(text), [JSON.stringify(rows)]);
      if (range) await moveCheckpoints(sql, this.id, range);
    };
    await (due.length + Number(range !== undefined) > 1 ? this.#db.transaction(steps) : steps(this.#db));
  }

  async checkpoints(): Promise<Offsets> {
    const { ready: _, ...offsets } = await readCheckpoints(this.#db, this.id);
    return offsets;
  }

  async markReady(targets: Offsets): Promise<boolean> {
    const stored = await readCheckpoints(this.#db, this.id);
    if (stored.ready) return true;
    if (!hasReached(stored, targets)) return false;
    await moveCheckpoints(this.#db, this.id, { from: targets, to: { ready: 1 } });
    return true;
  }

  async isReady(): Promise<boolean> {
    return (await readCheckpoints(this.#db, this.id)).ready === 1;
  }

  async markUnready(): Promise<void> {
    await this.#db.query(`delete from requite.checkpoints where worker = $1 and partition = 'ready'`, [this.id]);
  }

  async drop(): Promise<void> {
    const tables = this.#definition.match(/(?<=create table )\$table\w*/g)!.join(', ');
    await this.query(`drop table if exists ${tables}; delete from requite.checkpoints where worker = '${this.id}'`);
  }

  #named(text: string): string {
    return text.replaceAll('$table', `requite.${this.id}`);
  }
}
