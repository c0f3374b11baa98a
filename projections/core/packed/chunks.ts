import { hash } from 'node:crypto';
import type { UserId } from '../../../schemas/user-id.ts';
import { gathered, orEachAlone } from '../../../stores/gather.ts';
import { limits } from '../../../stores/limits.ts';
import { bigintArray, byteaArray } from '../../../stores/postgres/binary.ts';
import { StoreRewound } from '../../../stores/postgres/checkpoints.ts';
import { column } from '../../../stores/postgres/columns.ts';
import { prepared } from '../../../stores/postgres/prepared.ts';
import { bucketOfUser, userKey } from '../../../stores/user-key.ts';
import { projectionLimits } from '../../limits.ts';
import { bucketOf } from '../buckets.ts';
import { notReady } from '../projection.ts';
import type { Table, TableDefinition } from '../table.ts';
import type { FlushCount } from './flush-counts.ts';
import { flushCountsName } from './flush-counts.ts';
import type { Chunk } from './packing.ts';

export const chunkTable: TableDefinition = {
  create: `create table $table (
    owner bigint, last_ms bigint, digest bigint, first_ms bigint not null, user_id text collate "C" not null, data bytea not null,
    primary key (owner, last_ms, digest)
  ) with (toast_tuple_target = 4080)`,
  merge: 'on conflict do nothing',
};

export interface StoredChunk extends Chunk {
  /** Of its data, so that one which is written twice is stored once. */
  digest: number;
}

/** Asks for the chunks that overlap a time, and for the user's newest if that is small. */
export interface ChunkQuestion {
  user: UserId;
  fromMs: number;
  toMs: number;
}

export interface Flush {
  user: UserId;
  added: Chunk[];
  removed: StoredChunk[];
}

const columns = 'first_ms as "firstMs", last_ms as "lastMs", digest, data';
const bucketOfItem = ({ user }: { user: UserId }): number => bucketOfUser(user);

/** The part of a packed log that is in PostgreSQL. */
export class Chunks {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Newest first: all that follow `after`, or the next `limit`. */
  async of(
    user: UserId,
    { after, limit }: { after?: StoredChunk; limit?: number } = {},
  ): Promise<{ chunks: StoredChunk[]; isReady: boolean }> {
    const rows = await this.#table.onOwners([user], bucketOfUser, (sql) =>
      sql.query<StoredChunk & { isReady: boolean }>(
        prepared(`select $ready as "isReady", chunk.* from (select where $routed) as shard left join lateral (
           select ${columns} from $table where owner = $1 and (last_ms, digest) < ($3, $4) and user_id = $2
           order by last_ms desc, digest desc limit $5
         ) as chunk on true order by "lastMs" desc, digest desc`),
        [userKey(user), user, after?.lastMs ?? Number.MAX_SAFE_INTEGER, after?.digest ?? 0, limit],
      ),
    );
    return { chunks: rows.filter(({ data }) => data), isReady: rows[0]!.isReady };
  }

  /** All of a user's chunks, joined. Requests that ask together share a query. It fails while the table is being filled. */
  readonly packedOf = gathered(
    orEachAlone(
      (users: UserId[]) => this.#packed(users),
      () => this.#table.isSharded,
    ),
    limits.callsGathered,
  );

  async #packed(users: UserId[]): Promise<Buffer[]> {
    const rows = await this.#table.onOwners([...new Set(users)], bucketOfUser, (sql, own) =>
      sql.query<{ user: UserId; data: Buffer | null }>(
        prepared(`select name as "user", (select string_agg(data, '') from $table where owner = key and user_id = name) as data
         from unnest($1::bigint[], string_to_array($2, E'\\n')) as given (key, name) where $routed and $ready`),
        [bigintArray(own.map(userKey)), own.join('\n')],
      ),
    );
    const byUser = new Map(rows.map(({ user, data }) => [user, data ?? Buffer.alloc(0)]));
    if (users.some((user) => !byUser.has(user))) throw notReady(this.#table.id);
    return users.map((user) => byUser.get(user)!);
  }

  /** By user. It answers while the table is being filled too. */
  async around(questions: readonly ChunkQuestion[]): Promise<Map<UserId, StoredChunk[]>> {
    const rows = await this.#table.onOwners(questions, bucketOfItem, (sql, own) =>
      sql.query<StoredChunk & { user: UserId }>(
        `select name as "user", ${columns}
         from unnest($1::bigint[], string_to_array($2, E'\\n'), $3::bigint[], $4::bigint[]) as given (key, name, from_ms, to_ms),
         lateral (
           (select * from $table where owner = key and last_ms >= from_ms and first_ms <= to_ms offset 0)
           union all
           select * from (select * from $table where owner = key order by last_ms desc limit 1) as newest
           where length(data) < ${projectionLimits.smallChunkBytes} and (last_ms < from_ms or first_ms > to_ms)
         ) as chunk
         where user_id = name and $routed`,
        [
          bigintArray(own.map(({ user }) => userKey(user))),
          column(own, ({ user }) => user),
          bigintArray(own.map(({ fromMs }) => fromMs)),
          bigintArray(own.map(({ toMs }) => toMs)),
        ],
      ),
    );
    const found = new Map(questions.map(({ user }): [UserId, StoredChunk[]] => [user, []]));
    for (const row of rows) found.get(row.user)!.push(row);
    return found;
  }

  /**
   * On each shard at one stroke, and counted there for each bucket of Redis. Returns the new counts. It throws `StoreRewound`
   * if a shard has counted fewer than Redis knows of.
   */
  async store(flushes: readonly Flush[], known: readonly FlushCount[]): Promise<FlushCount[]> {
    return this.#table.onWriters(flushes, bucketOfItem, async (sql, own, shard) => {
      const tags = [...new Set(own.map(({ user }) => bucketOf(user)))];
      const added = own.flatMap(({ user, added }) =>
        added.map((chunk) => ({ ...chunk, user, digest: digestOf(chunk.data) })),
      );
      const removed = own.flatMap(({ user, removed }) => removed.map((chunk) => ({ ...chunk, user })));
      const counts = await sql.query<{ tag: string; count: number }>(storeSql, [
        flushCountsName(this.#table.id),
        tags,
        tags.map((tag) => known.find((one) => one.tag === tag && one.shard === shard)?.count ?? 0),
        ...keyColumns(removed),
        ...keyColumns(added),
        bigintArray(added.map(({ firstMs }) => firstMs)),
        column(added, ({ user }) => user),
        byteaArray(added.map(({ data }) => data)),
      ]);
      if (counts.length === 0) throw new StoreRewound(this.#table.id);
      return counts.map((one) => ({ ...one, shard }));
    });
  }

  remove(users: readonly UserId[]): Promise<void> {
    return this.#table.removeOwned(users);
  }

  removeBefore(atMs: number): Promise<void> {
    return this.#table.everywhere('delete from $table where last_ms < $1', [atMs]);
  }
}

// The counts' rows are locked first, and in order, so that two flushes can't deadlock.
const storeSql = `
  with known as (select * from unnest($2::text[], $3::bigint[]) as given (tag, count) where $routed),
  counted as (
    insert into requite.checkpoints as stored select $1, tag, 1 from known
    where not exists (
      select from known left join requite.checkpoints on worker = $1 and partition = tag where coalesce(next_offset, 0) < count
    )
    order by tag
    on conflict (worker, partition) do update set next_offset = stored.next_offset + 1
    returning partition as tag, next_offset as count
  ), removed as (
    delete from $table where ctid = any (array(
      select found.ctid from unnest($4::bigint[], $5::bigint[], $6::bigint[]) as given (key, at_ms, hash),
      lateral (select ctid from $table where (owner, last_ms, digest) = (key, at_ms, hash) limit 1) as found
    )) and (select count(*) > 0 from counted)
  ), added as (
    insert into $table
    select * from unnest($7::bigint[], $8::bigint[], $9::bigint[], $10::bigint[], string_to_array($11, E'\\n'), $12::bytea[])
    where (select count(*) > 0 from counted)
    on conflict do nothing
  )
  table counted`;

function keyColumns(chunks: (StoredChunk & { user: UserId })[]): Buffer[] {
  return [
    bigintArray(chunks.map(({ user }) => userKey(user))),
    bigintArray(chunks.map(({ lastMs }) => lastMs)),
    bigintArray(chunks.map(({ digest }) => digest)),
  ];
}

function digestOf(data: Buffer): number {
  return Number.parseInt(hash('sha256', data).slice(0, 13), 16);
}
