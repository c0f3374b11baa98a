import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Database } from '../../stores/postgres/database.ts';
import { Table } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';

const definition = `
  create table $table (
    actor text collate "C", target text collate "C", type text, id text collate "C", "atMs" bigint not null, reason text,
    primary key (actor, target, type, id)
  );
  create index on $table (target, "atMs");
  create index on $table ("atMs")`;

export interface Flagged {
  user_id: string;
  /** The most people who blocked them within 24 hours. */
  blockers: number;
  last_blocked_at: string;
  reasons: string[];
}

/** Every block and unblock, with its reason. */
export class Audit {
  readonly table: Table;

  constructor(db: Database, id: string) {
    this.table = new Table(db, id, definition);
  }

  write(events: PairEvent[], range?: OffsetRange): Promise<void> {
    return this.table.write(
      `insert into $table as stored
       select distinct on (actor, target, type, id) * from json_populate_recordset(null::$table, $1)
       order by actor, target, type, id, "atMs", reason
       on conflict (actor, target, type, id) do update
         set "atMs" = least(stored."atMs", excluded."atMs"), reason = least(stored.reason, excluded.reason)`,
      events,
      range,
    );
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
    return this.table.read<PairEvent>('select * from $table where actor = $1', [actor]);
  }

  /** Those whom too many people blocked within a day, latest first. Lifting a block does not clear it. */
  async flagged(nowMs: number, limit: number): Promise<Flagged[]> {
    const rows = await this.table.read<Omit<Flagged, 'last_blocked_at'> & { atMs: number }>(
      `with recent as (select * from $table where type = 'block' and "atMs" >= $1::bigint - ${dayMs}),
       suspects as (select target from recent group by target having count(distinct actor) > $2),
       windows as (
         select target, "atMs", reason, (
           select count(distinct actor) from $table as earlier
           where earlier.target = recent.target and type = 'block' and earlier."atMs" between recent."atMs" - ${dayMs} and recent."atMs"
         ) as blockers
         from recent join suspects using (target)
       )
       select target as user_id, max(blockers) as blockers, max("atMs") as "atMs",
         coalesce((array_agg(reason order by "atMs" desc) filter (where reason <> ''))[:10], '{}') as reasons
       from windows where not exists (select from requite.erasures where user_id = target)
       group by target having max(blockers) > $2 order by 3 desc, 1 limit $3`,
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
}
