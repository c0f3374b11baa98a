import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { Settled } from '../../streams/matcher/settle.ts';
import type { Model, Projection } from '../core/projection.ts';
import { Table } from '../core/table.ts';

const definition = `
  create table $table (
    user_a text collate "C", user_b text collate "C", version integer not null, match_id uuid, matched_at_ms bigint,
    primary key (user_a, user_b)
  );
  create index on $table (user_a, matched_at_ms, match_id) where match_id is not null;
  create index on $table (user_b, matched_at_ms, match_id)`;

/** Each user's matches, newest first. */
export const matches: Projection<Matches> = {
  name: 'matches',
  version: 1,
  topics: ['match-events'],
  ownsDeadLetters: ['match-events'],
  model: ({ db }, { id }) => new Matches(new Table(db, id, definition)),
};

export interface MatchRow {
  other: UserId;
  id: string;
  atMs: number;
}

const newestGiven = `select distinct on (user_a, user_b) * from json_populate_recordset(null::$table, $1)
  order by user_a, user_b, version desc`;

export class Matches implements Model {
  readonly storage: Table;

  constructor(table: Table) {
    this.storage = table;
  }

  write({ matches }: Events, range?: OffsetRange): Promise<void> {
    return this.storage.write(
      `insert into $table as stored select * from (${newestGiven}) as given
       where not exists (select from requite.erasures where user_id in (user_a, user_b)) order by user_a, user_b
       on conflict (user_a, user_b) do update
         set version = excluded.version, match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms
         where excluded.version >= stored.version`,
      matches.map(rowOf),
      range,
    );
  }

  /**
   * Shows matches before the relay has sent them. It leaves the version alone, so the log has the last word even if a
   * recovery takes them back. Ended matches need no writing: the reader checks each against the pair rule.
   */
  writeAhead(settled: Settled[]): Promise<void> {
    const rows = settled.flatMap(({ pair, state: { match }, version }) =>
      match ? [{ user_a: pair.a, user_b: pair.b, version, match_id: match.id, matched_at_ms: match.atMs }] : [],
    );
    return this.storage.write(
      prepared(`with given as (${newestGiven})
       insert into $table as stored select user_a, user_b, 0, match_id, matched_at_ms from given
       on conflict (user_a, user_b) do update set match_id = excluded.match_id, matched_at_ms = excluded.matched_at_ms
       where stored.version < (select version from given where (user_a, user_b) = (stored.user_a, stored.user_b))`),
      rows,
    );
  }

  /** The matches that sort before a time and id, newest first. */
  before(user: UserId, atMs: number, id: string, limit: number): Promise<MatchRow[]> {
    const side = (own: string, other: string): string =>
      `(select ${other} as other, match_id as id, matched_at_ms as "atMs" from $table
        where ${own} = $1 and match_id is not null and (matched_at_ms, match_id) < ($2, $3) order by 3 desc, 2 desc limit $4)`;
    return this.storage.read<MatchRow>(
      `${side('user_a', 'user_b')} union all ${side('user_b', 'user_a')} order by 3 desc, 2 desc limit $4`,
      [user, atMs, id, limit],
    );
  }

  async missing({ matches }: Events): Promise<string[]> {
    if (matches.length === 0) return [];
    const rows = await this.storage.query<{ user_a: string; user_b: string; version: number }>(
      `select user_a, user_b, given.version from (${newestGiven}) as given left join $table as stored using (user_a, user_b)
       where (stored.version is null or stored.version < given.version or (stored.version = given.version
           and given.match_id is not null and stored.match_id is null))
         and not exists (select from requite.erasures where user_id in (user_a, user_b))`,
      [JSON.stringify(matches.map(rowOf))],
    );
    return rows.map(({ user_a, user_b, version }) => `version ${version} of ${user_a} and ${user_b}`);
  }

  async forget(users: UserId[]): Promise<void> {
    await this.storage.query(
      'delete from $table where user_a = any ($1) or user_b = any ($1)',
      [users],
      limits.workerQueryTimeoutMs,
    );
  }

  async sweep(): Promise<void> {}
}

function rowOf({ type, user_a, user_b, version, match_id, occurred_at }: Events['matches'][number]): object {
  const match = type === 'match_ended' ? {} : { match_id, matched_at_ms: Date.parse(occurred_at) };
  return { user_a, user_b, version, ...match };
}
