import { copyRankSql } from '../../schemas/event-order.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Table, TableDefinition, Write } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';

const copyRank = (row: string): string => `${row}."atMs", ${copyRankSql(`${row}.id`, `${row}.sequence`)}`;

/** An event has a row for each of its two people. `other` is the key of the one who is not the owner. */
export const auditTable: TableDefinition = {
  create: `
    create table $table (
      owner bigint, other bigint, is_own boolean, type text, id text collate "C",
      actor text collate "C" not null, target text collate "C" not null, "atMs" bigint not null, reason text, sequence bigint,
      primary key (owner, other, is_own, type, id)
    );
    create index on $table (other);
    create index on $table ("atMs") where type = 'block' and not is_own;
    create index on $table (owner, "atMs" desc, target) where type = 'block' and is_own`,
  merge: `on conflict (owner, other, is_own, type, id) do update
    set "atMs" = least(stored."atMs", excluded."atMs"), reason = least(stored.reason, excluded.reason),
      sequence = case when (${copyRank('excluded')}) < (${copyRank('stored')}) then excluded.sequence else stored.sequence end`,
};

const eventColumns = 'type, actor, target, id, "atMs", reason, sequence';

function rowsOf(events: readonly PairEvent[]): (PairEvent & { owner: UserKey })[] {
  return events.flatMap((event) => {
    const own = { ...event, owner: userKey(event.actor), other: String(userKey(event.target)), is_own: true };
    if (event.actor === event.target) return own;
    return [own, { ...event, owner: userKey(event.target), other: String(own.owner), is_own: false }];
  });
}

export interface Flagged {
  user_id: string;
  /** The most people who blocked them within 24 hours. */
  blockers: number;
  last_blocked_at: string;
  reasons: string[];
}

/** Every block, unblock, ban and unban, with its reason. */
export class Audit {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  writeOf(events: PairEvent[]): Write {
    return {
      text: `insert into $table as stored
        select distinct on (owner, other, is_own, type, id) * from json_populate_recordset(null::$table, $rows) as given
        order by owner, other, is_own, type, id, ${copyRank('given')}, reason
        ${auditTable.merge}`,
      rows: rowsOf(events),
    };
  }

  absent(events: PairEvent[]): Promise<PairEvent[]> {
    return this.#table.compare<PairEvent>(
      `select ${eventColumns} from json_populate_recordset(null::$table, $rows) as given
       where not exists (select from $table as stored where stored."atMs" <= given."atMs"
         and (stored.owner, stored.other, stored.is_own, stored.type, stored.id) = (given.owner, given.other, given.is_own, given.type, given.id))`,
      rowsOf(events),
    );
  }

  /** The blocks and unblocks by or of the user. */
  involving(user: UserId): Promise<PairEvent[]> {
    return this.#read(user, 'actor <> target');
  }

  /** Both people's events, for each of the others. */
  between(user: UserId, others: UserId[]): Promise<PairEvent[]> {
    return this.#read(user, 'other = any ($3::bigint[])', bigintArray(others.map(userKey)));
  }

  /** One page of the user's blocks that were not lifted later, newest first. */
  blocksAfter(actor: UserId, after: { atMs: number; target: string }, limit: number): Promise<PairEvent[]> {
    // A subquery and not a join, whose plan would read all of the user's blocks.
    return this.#read(
      actor,
      `type = 'block' and is_own and "atMs" <= $3 and ("atMs" < $3 or target > $4) and "atMs" >= (
         select coalesce(max("atMs"), 0) from $table where (owner, other, is_own, type) = (event.owner, event.other, true, 'unblock')
       )
       order by "atMs" desc, target limit $5`,
      after.atMs,
      after.target,
      limit,
    );
  }

  /** Those whom too many people blocked within a day, latest first. Lifting a block does not clear it. */
  async flagged(nowMs: number, limit: number): Promise<Flagged[]> {
    const rows = await this.#table.readAll<Omit<Flagged, 'last_blocked_at'> & { atMs: number }>(
      `with recent as (select * from $table where type = 'block' and not is_own and $mine and "atMs" >= $1::bigint - ${dayMs}),
       suspects as (select target from recent group by target having count(distinct actor) > $2),
       -- A blocker counts for a day from each of their blocks. The running sum of those spans' starts and ends is the count.
       spans as (
         select target, "atMs", lag("atMs") over own as before, lead("atMs") over own as after
         from recent join suspects using (target) window own as (partition by target, actor order by "atMs")
       ), steps as (
         select target, "atMs" as at, 1 as step from spans where before is null or before < "atMs" - ${dayMs}
         union all
         select target, "atMs" + ${dayMs} + 1, -1 from spans where after is null or after > "atMs" + ${dayMs}
       ), peaks as (
         select target, max(blockers) as blockers
         from (select target, sum(step) over (partition by target order by at) as blockers from steps) as counts group by target
       )
       select target as user_id, blockers, max("atMs") as "atMs",
         coalesce((array_agg(reason order by "atMs" desc) filter (where reason <> ''))[:10], '{}') as reasons
       from recent join peaks using (target)
       where blockers > $2 and not exists (select from requite.erasures where user_id = target)
       group by target, blockers order by 3 desc, 1 limit $3`,
      [nowMs - projectionLimits.reviewDays * dayMs, projectionLimits.reviewBlockers, limit],
    );
    return rows
      .sort((one, other) => other.atMs - one.atMs || (one.user_id < other.user_id ? -1 : 1))
      .slice(0, limit)
      .map(({ atMs, ...row }) => ({ ...row, last_blocked_at: new Date(atMs).toISOString() }));
  }

  remove(users: UserId[]): Promise<void> {
    return this.#table.everywhere(
      `delete from $table where ctid = any (array(
         select found.ctid from unnest($1::bigint[]) as key, lateral (select ctid from $table where key in (owner, other) offset 0) as found
       ))`,
      [bigintArray(users.map(userKey))],
    );
  }

  /** The condition's own values start at `$3`. */
  async #read(user: UserId, condition: string, ...values: unknown[]): Promise<PairEvent[]> {
    const rows = await this.#table.read<PairEvent>(
      user,
      `select ${eventColumns} from $table as event where owner = $1 and $2 in (actor, target) and ${condition}`,
      [userKey(user), user, ...values],
    );
    return rows.map((row) => ({ ...row, reason: row.reason ?? undefined, sequence: row.sequence ?? undefined }));
  }
}
