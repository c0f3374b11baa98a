import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange, Offsets } from '../../stores/offsets.ts';
import { hasReached, lowestOf } from '../../stores/offsets.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { moveCheckpoints, readCheckpoints, StoreRewound } from '../../stores/postgres/checkpoints.ts';
import type { Database, Sql } from '../../stores/postgres/database.ts';
import { prepared, preparedLike } from '../../stores/postgres/prepared.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { owing } from '../../stores/postgres/shards/owing.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { allEnded, routedBy } from '../../stores/postgres/shards/shards.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOfKey, bucketOfKeySql, bucketOfUser, parseKey, userKey } from '../../stores/user-key.ts';
import { copyAgain } from '../../streams/matcher/checkpoints.ts';
import type { Names } from './names.ts';
import type { ShardedTable, Storage, Stores } from './projection.ts';
import { notReady } from './projection.ts';

const creationLock = -3;

export interface TableDefinition {
  /** Of a side table, such as `_reports`. It shares the first table's checkpoints. */
  suffix?: string;
  /** Creates the table and its indexes, one of which starts with the column `owner bigint`. */
  create: string;
  /** As in `ShardedTable`. */
  merge: string;
}

/** Lies on the shard of the user with this key, or with null on every shard. */
export interface OwnedRow {
  owner: UserKey | null;
}

/** A statement that takes its rows as JSON in `$rows`. Each shard is given its own, and none runs it for no rows. */
export interface Write {
  text: string;
  rows: readonly OwnedRow[];
}

/**
 * An edition in PostgreSQL. Each user's rows lie on their shard, and every shard has checkpoints of its own. In statements,
 * `$table` stands for the first table, and `$mine` holds for a row that the shard is read for: during a move two have it.
 */
export class Table implements Storage {
  readonly id: string;
  readonly tables: readonly ShardedTable[];
  readonly #shards: Shards;
  readonly #names: Names;
  readonly #definitions: readonly TableDefinition[];

  constructor({ shards, names }: Pick<Stores, 'shards' | 'names'>, id: string, ...definitions: TableDefinition[]) {
    this.id = id;
    this.#shards = shards;
    this.#names = names;
    this.#definitions = definitions;
    this.tables = definitions.map(({ suffix = '', merge }) => ({
      name: `requite.${id}${suffix}`,
      merge,
      createOn: (db) => this.#createOn(db),
    }));
  }

  async open(): Promise<void> {
    this.#names.doubt();
    await this.#shards.each((await this.#shards.map()).members, (db) => this.#createOn(db));
  }

  get isSharded(): boolean {
    return this.#shards.isSharded;
  }

  /** Asks one user's shard. It fails, rather than giving too little, while the table is being filled. */
  read<Row>(user: UserId, text: string, values: unknown[]): Promise<Row[]> {
    return this.readAmong([user], bucketOfUser, text, () => values);
  }

  /** The same for several: each shard is asked about its own. */
  readAmong<Item, Row>(
    items: readonly Item[],
    bucketOf: (item: Item) => number,
    text: string,
    valuesOf: (own: readonly Item[]) => unknown[] = (own) => [own],
  ): Promise<Row[]> {
    return this.onOwners(items, bucketOf, (sql, own) => this.#readReady<Row>(sql, text, valuesOf(own)));
  }

  /** The same for all shards. */
  async readAll<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return (await this.#onEach('serving', (sql) => this.#readReady<Row>(sql, text, values))).flat();
  }

  /** A row that may lie on any shard. If one has it, no other needs to answer. */
  readOne<Row>(text: string, values: unknown[]): Promise<Row | undefined> {
    return this.#shards.routed((map) =>
      this.#shards.find(
        map.serving,
        async (_, shard) => (await this.#readReady<Row>(this.#sqlOn(map, shard), text, values))[0],
      ),
    );
  }

  /** Whose these keys are. The key of someone who has been purged is nobody's. */
  async namesOf(keys: readonly UserKey[]): Promise<Map<UserKey, UserId>> {
    const rows = await this.readAmong<UserKey, { key: string; user_id: UserId }>(
      [...new Set(keys)],
      bucketOfKey,
      'select owner::text as key, user_id from requite.names where owner = any ($1::bigint[])',
      (own) => [bigintArray(own)],
    );
    return new Map(rows.map(({ key, user_id }) => [parseKey(key), user_id]));
  }

  /** A query that takes rows in `$rows`, and is answered while the table is being filled too. */
  compare<Row>(text: string, rows: readonly { owner: UserKey }[]): Promise<Row[]> {
    return this.onOwners(
      rows,
      ({ owner }) => bucketOfKey(owner),
      (sql, own) => sql.query<Row>(text, [jsonOf(own)]),
    );
  }

  /** Runs a statement on every shard, such as one that deletes. It is repeated if a shard joins meanwhile. */
  async everywhere(text: string, values: unknown[] = []): Promise<void> {
    await this.#onEach('members', async (sql) => {
      await sql.query(text, values, limits.maintenanceTimeoutMs);
      await sql.query('select $routed');
    });
  }

  /** Deletes these users' own rows. */
  async removeOwned(users: readonly UserId[], suffix = ''): Promise<void> {
    // Joined row by row, since for many users the planner would read the whole table.
    const text = `delete from $table${suffix} where $routed and ctid = any (array(
      select found.ctid from unnest($1::bigint[]) as key, lateral (select ctid from $table${suffix} where owner = key offset 0) as found
    ))`;
    await this.onWriters(users.map(userKey), bucketOfKey, (sql, own) =>
      sql.query(text, [bigintArray(own)], limits.workerQueryTimeoutMs),
    );
  }

  /** Moves each shard's checkpoints in the same transaction. */
  write(text: string, rows: readonly OwnedRow[], range?: OffsetRange): Promise<void> {
    return this.writeAll([{ text, rows }], range);
  }

  async writeAll(writes: Write[], range?: OffsetRange): Promise<void> {
    if (!range && writes.every(({ rows }) => rows.length === 0)) return;
    await this.#shards.routed((map) =>
      this.#shards.each(map.members, async (db, shard) => {
        const due = writes
          .map(({ text, rows }) => ({ text, rows: rowsFor(map, shard, rows) }))
          .filter(({ rows }) => rows.length > 0);
        const steps = async (sql: Sql): Promise<void> => {
          for (const { text, rows } of due) await sql.query(this.#expanded(text, map, shard), [jsonOf(rows)]);
          if (range) await moveCheckpoints(sql, this.id, range, { map });
        };
        const write = (): Promise<void> => (due.length + (range ? 1 : 0) > 1 ? db.transaction(steps) : steps(db));
        await write().catch(async (error) => {
          const hasMissedSome = error instanceof StoreRewound && shard === map.joining;
          if (!hasMissedSome || !(await copyAgain(db, this.id, range!))) throw error;
          await write();
        });
      }),
    );
  }

  /** For repeatable work of any shape, on the shards that are read for the items. A statement must hold `$routed`, or `$rows`. */
  onOwners<Item, Result>(
    items: readonly Item[],
    bucketOf: (item: Item) => number,
    work: (sql: Sql, own: readonly Item[], shard: number) => Promise<Result[]>,
  ): Promise<Result[]> {
    return this.#onGroups((map) => map.byOwner(items, bucketOf), work);
  }

  /** The same on those that are written. */
  onWriters<Item, Result>(
    items: readonly Item[],
    bucketOf: (item: Item) => number,
    work: (sql: Sql, own: readonly Item[], shard: number) => Promise<Result[]>,
  ): Promise<Result[]> {
    return this.#onGroups((map) => map.byWriter(items, bucketOf), work);
  }

  async checkpoints(): Promise<Offsets> {
    const { ready: _, ...offsets } = await this.#lowest();
    return offsets;
  }

  /** A shard that is down serves nobody until it has caught up with these writes. */
  ahead(): (to: Offsets, write: () => Promise<void>) => Promise<void> {
    const noteOwed = owing(this.#shards, this.id);
    return async (to, write) => {
      await noteOwed(to);
      await write();
      await this.#onEach('members', (sql) => moveCheckpoints(sql, `${this.id}_ahead`, { from: {}, to }));
    };
  }

  /** How far the writes have come on every shard, ahead of the checkpoints or not. */
  async writtenUpTo(): Promise<Offsets> {
    const query = prepared(`select partition, max(next_offset) as next from requite.checkpoints
      where worker in ($1, $1 || '_ahead') and partition <> 'ready' group by 1`);
    const found = await this.#onEach('serving', (sql) =>
      sql.query<{ partition: string; next: number }>(query, [this.id]),
    );
    return lowestOf(found.map((rows) => Object.fromEntries(rows.map(({ partition, next }) => [partition, next]))));
  }

  async markReady(targets: Offsets): Promise<boolean> {
    const stored = await this.#lowest();
    if (stored.ready) return true;
    if (!hasReached(stored, targets)) return false;
    await this.writeAll([], { from: targets, to: { ready: 1 } });
    return true;
  }

  async isReady(): Promise<boolean> {
    return (await this.#lowest()).ready === 1;
  }

  markUnready(): Promise<void> {
    return this.everywhere(`delete from requite.checkpoints where worker = $1 and partition = 'ready'`, [this.id]);
  }

  drop(): Promise<void> {
    return this.everywhere(`drop table if exists ${this.tables.map(({ name }) => name)}; ${this.#dropCheckpoints}`);
  }

  get #dropCheckpoints(): string {
    return `delete from requite.checkpoints where worker ~ '^${this.id}(_|$)'`;
  }

  async #createOn(db: Database): Promise<void> {
    const exists = async (sql: Sql): Promise<boolean> =>
      (await sql.query('select from pg_tables where schemaname = $1 and tablename = $2', [db.schema, this.id])).length >
      0;
    if (await exists(db)) return;
    await db.transaction(async (sql) => {
      await sql.query(`select pg_advisory_xact_lock(${db.lockSpace}, ${creationLock})`);
      if (await exists(sql)) return;
      for (const { create } of this.#definitions) await sql.query(create.replaceAll('$table', `requite.${this.id}`));
      await sql.query(this.#dropCheckpoints); // Of a table that was dropped.
    });
  }

  async #lowest(): Promise<Offsets> {
    return lowestOf(await this.#onEach('serving', (sql) => readCheckpoints(sql, this.id)));
  }

  async #readReady<Row>(sql: Sql, text: string, values: unknown[]): Promise<Row[]> {
    const [answer] = await sql.query<{ rows: Row[] | null }>(
      preparedLike(text, `select (select json_agg(found) from (${text}) as found) as rows where $routed and $ready`),
      values,
    );
    if (!answer) throw notReady(this.id);
    return answer.rows ?? [];
  }

  #onEach<Result>(which: 'members' | 'serving', work: (sql: Sql) => Promise<Result>): Promise<Result[]> {
    return this.#shards.routed((map) => this.#shards.each(map[which], (_, shard) => work(this.#sqlOn(map, shard))));
  }

  #onGroups<Item, Result>(
    groupsBy: (map: ShardMap) => Map<number, readonly Item[]>,
    work: (sql: Sql, own: readonly Item[], shard: number) => Promise<Result[]>,
  ): Promise<Result[]> {
    return this.#shards.routed(async (map) => {
      const works = [...groupsBy(map)].map(([shard, own]) => work(this.#sqlOn(map, shard), own, shard));
      return works.length === 1 ? works[0]! : (await allEnded(works)).flat();
    });
  }

  #sqlOn(map: ShardMap, shard: number): Sql {
    const db = this.#shards.primary(shard);
    return { query: (text, values, timeoutMs) => db.query(this.#expanded(text, map, shard), values, timeoutMs) };
  }

  #expanded(text: string, map: ShardMap, shard: number): string {
    const meanings: Record<string, () => string> = {
      table: () => `requite.${this.id}`,
      routed: () => routedBy(map),
      rows: () => `(select $1::json where ${routedBy(map)})`,
      ready: () => `exists (select from requite.checkpoints where worker = '${this.id}' and partition = 'ready')`,
      mine: () => (map.step ? `${bucketOfKeySql('owner')} = any ('{${map.bucketsOf(shard)}}')` : 'true'),
    };
    return text.replace(/\$(table|routed|rows|ready|mine)/g, (_, name) => meanings[name]!());
  }
}

function rowsFor(map: ShardMap, shard: number, rows: readonly OwnedRow[]): readonly OwnedRow[] {
  if (map.stored.shards === 1) return rows;
  return rows.filter(({ owner }) => owner === null || map.writersOf(bucketOfKey(owner)).includes(shard));
}

function jsonOf(rows: readonly OwnedRow[]): string {
  return JSON.stringify(rows.map((row) => ({ ...row, owner: row.owner?.toString() })));
}
