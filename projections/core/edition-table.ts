import type { Database } from '../../stores/postgres/database.ts';
import { checkVersion, type StoredVersion, storedVersionSql } from '../../stores/postgres/schema-version.ts';
import { projectionLimits } from '../limits.ts';

/** A row of `requite.editions`. */
export interface EditionRow {
  projection: string;
  state: 'live' | 'building';
  /** When it was begun, in epoch seconds. A namespace's first is 0. */
  number: number;
  version: number;
  options: unknown;
}

export type EditionKey = Pick<EditionRow, 'projection' | 'number' | 'version'>;

/** Prefixes an edition's keys and names its table: `likes_v1_0`. */
export function editionId({ projection, version, number }: EditionKey): string {
  return `${projection}_v${version}_${number.toString(36)}`;
}

/** The edition that a table, a checkpoint or a Redis key without its namespace belongs to, if any. */
export function editionOfName(name: string): EditionKey | undefined {
  const [, projection, version, number] = /^([a-z]+)_v(\d+)_([0-9a-z]+)(?:[:_]|$)/.exec(name) ?? [];
  return projection ? { projection, version: Number(version), number: Number.parseInt(number!, 36) } : undefined;
}

/** Which edition of each projection serves, and which is being built. Every read of a projection asks here first. */
export class EditionTable {
  readonly #db: Database;
  #known: EditionRow[] | undefined;
  #cached: { askedAtMs: number; rows: Promise<EditionRow[]> } | undefined;

  constructor(db: Database) {
    this.#db = db;
  }

  /** They may be a little outdated. It rejects if this build can't work on the database's schema. */
  rows(): Promise<EditionRow[]> {
    if (!this.#cached || performance.now() - this.#cached.askedAtMs > projectionLimits.editionsCacheMs) {
      this.#cached = { askedAtMs: performance.now(), rows: this.#read().catch((error) => this.#lastKnown(error)) };
      this.#cached.rows.catch(() => this.refresh());
    }
    return this.#cached.rows;
  }

  refresh(): void {
    this.#cached = undefined;
  }

  /** Lists a projection's first edition, unless another process has. */
  async listFirst({ projection, number, version }: EditionKey): Promise<void> {
    await this.#change(
      `insert into requite.editions (projection, state, number, version) values ($1, 'live', $2, $3)
       on conflict do nothing`,
      [projection, number, version],
    );
  }

  /** Puts an edition in the place of one that serves, unless another process has. */
  async replaceLive(old: EditionKey, { number, version, options }: EditionRow): Promise<void> {
    await this.#change(
      `with replaced as (
         update requite.editions set number = $3, version = $4, options = $5
         where projection = $1 and state = 'live' and number = $2 returning 1
       )
       delete from requite.editions where projection = $1 and state = 'building' and exists (select from replaced)`,
      [old.projection, old.number, number, version, JSON.stringify(options)],
    );
  }

  /** One with the same version and options stays, so that rebuilds which start together fill one edition. */
  async listBuilding({ projection, number, version, options }: EditionRow): Promise<void> {
    await this.#change(
      `insert into requite.editions as stored (projection, state, number, version, options) values ($1, 'building', $2, $3, $4)
       on conflict (projection, state) do update
       set number = excluded.number, version = excluded.version, options = excluded.options
       where (stored.version, stored.options::jsonb) is distinct from (excluded.version, excluded.options::jsonb)`,
      [projection, number, version, JSON.stringify(options)],
    );
  }

  async unlist({ projection, number }: EditionKey): Promise<void> {
    await this.#change('delete from requite.editions where projection = $1 and number = $2', [projection, number]);
  }

  /** Lets these editions serve, all at once. Returns false if another rebuild has replaced one of them meanwhile. */
  async switchTo(editions: EditionKey[]): Promise<boolean> {
    const given = [
      editions.map((one) => one.projection),
      editions.map((one) => one.number),
      editions.map((one) => one.version),
    ];
    const ours = '(projection, number, version) in (select * from unnest($1::text[], $2::bigint[], $3::integer[]))';
    const switched = await this.#db.transaction(async (sql) => {
      const listed = await sql.query(`select from requite.editions where ${ours} for update`, given);
      if (listed.length < editions.length) return false;
      await sql.query(
        `delete from requite.editions where state = 'live' and projection = any ($1) and not ${ours}`,
        given,
      );
      await sql.query(`update requite.editions set state = 'live' where ${ours}`, given);
      return true;
    });
    this.refresh();
    return switched;
  }

  async #read(): Promise<EditionRow[]> {
    const [answer] = await this.#db.query<{ stored: StoredVersion; rows: EditionRow[] | null }>(
      `select ${storedVersionSql} as stored, (select json_agg(edition) from requite.editions as edition) as rows`,
    );
    checkVersion(answer!.stored);
    this.#known = answer!.rows ?? [];
    return this.#known;
  }

  /** While the server is down, nobody can switch editions either. */
  #lastKnown(error: unknown): EditionRow[] {
    if (!this.#known || !this.#db.isSuspect) throw error;
    return this.#known;
  }

  async #change(statement: string, values: unknown[]): Promise<void> {
    await this.#db.query(statement, values);
    this.refresh();
  }
}

/** A namespace may run the matcher and the relay alone. */
export async function hasProjections(db: Database): Promise<boolean> {
  const tables = await db.query<{ name: string }>('select tablename as name from pg_tables where schemaname = $1', [
    db.schema,
  ]);
  return tables.some(({ name }) => editionOfName(name));
}
