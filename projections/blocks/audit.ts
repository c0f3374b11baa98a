import { copyRankSql } from '../../schemas/event-order.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { Table, Write } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';

export const auditDefinition = `
  create table $table (
    actor text collate "C", target text collate "C", type text, id text collate "C", "atMs" bigint not null, reason text,
    sequence bigint,
    primary key (actor, target, type, id)
  );
  create index on $table (target, "atMs");
  create index on $table ("atMs");
  create index on $table (actor, "atMs" desc, target) where type = 'block'`;

const copyRank = (row: string): string => `${row}."atMs", ${copyRankSql(`${row}.id`, `${row}.sequence`)}`;

export interface Flagged {
  user_id: string;
  /** The most people who blocked them within 24 hours. */
  blockers: number;
  last_blocked_at: string;
  reasons: string[];
}

/** Every block, unblock, ban and unban, with its reason. */
export class Audit {
  readonly table: Table;

  constructor(table: Table) {
    this.table = table;
  }

  writeOf(events: PairEvent[]): Write {
    return {
      text: `insert into $table as stored
       select distinct on (actor, target, type, id) * from json_populate_recordset(null::$table, $1) as given
       order by actor, target, type, id, ${copyRank('given')}, reason
       on conflict (actor, target, type, id) do update
       set "atMs" = least(stored."atMs", excluded."atMs"), reason = least(stored.reason, excluded.reason),
         sequence = case when (${copyRank('excluded')}) < (${copyRank('stored')}) then excluded.sequence else stored.sequence end`,
      rows: events,
    };
  }

  absent(events: PairEvent[]): Promise<PairEvent[]> {
    return this.table.query<PairEvent>(
      `select * from json_populate_recordset(null::$table, $1) as given
       where not exists (select from $table as stored where stored."atMs" <= given."atMs"
         and (stored.actor, stored.target, stored.type, stored.id) = (given.actor, given.target, given.type, given.id))`,
      [JSON.stringify(events)],
    );
  }

  by(actor: UserId): Promise<PairEvent[]> {
    return this.#read('select * from $table where actor = $1', [actor]);
  }

  /** The blocks and unblocks by or of the user. */
  involving(user: UserId): Promise<PairEvent[]> {
    return this.#read('select * from $table where (actor = $1 or target = $1) and actor <> target', [user]);
  }

  /** Both people's events, for each of the others. */
  between(user: UserId, others: UserId[]): Promise<PairEvent[]> {
    return this.#read(
      `select event.* from unnest($2::text[]) as other, lateral (
         select * from $table where actor = $1 and target = other union all select * from $table where actor = other and target = $1
       ) as event`,
      [user, others],
    );
  }

  /** One page of the user's blocks that were not lifted later, newest first. */
  blocksAfter(actor: UserId, after: { atMs: number; target: string }, limit: number): Promise<PairEvent[]> {
    // A subquery and not a join, and `+ 0` against the index of times: either plan would read all of the user's blocks.
    return this.#read(
      `select * from $table as block
       where actor = $1 and type = 'block' and "atMs" <= $2 and ("atMs" < $2 or target > $3) and "atMs" >= (
         select coalesce(max("atMs" + 0), 0) from $table where (actor, target, type) = (block.actor, block.target, 'unblock')
       )
       order by "atMs" desc, target limit $4`,
      [actor, after.atMs, after.target, limit],
    );
  }

  /** Those whom too many people blocked within a day, latest first. Lifting a block does not clear it. */
  async flagged(nowMs: number, limit: number): Promise<Flagged[]> {
    const rows = await this.table.read<Omit<Flagged, 'last_blocked_at'> & { atMs: number }>(
      `with recent as (select * from $table where type = 'block' and "atMs" >= $1::bigint - ${dayMs}),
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
    return rows.map(({ atMs, ...row }) => ({ ...row, last_blocked_at: new Date(atMs).toISOString() }));
  }

  async remove(users: UserId[]): Promise<void> {
    await this.table.query(
      'delete from $table where actor = any ($1) or target = any ($1)',
      [users],
      limits.workerQueryTimeoutMs,
    );
  }

  async #read(query: string, values: unknown[]): Promise<PairEvent[]> {
    const rows = await this.table.read<PairEvent>(query, values);
    return rows.map((row) => ({ ...row, reason: row.reason ?? undefined, sequence: row.sequence ?? undefined }));
  }
}
