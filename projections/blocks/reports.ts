import type { CaseEvent } from '../../schemas/report.ts';
import { reportIdOf } from '../../schemas/report.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import { agreedNowMsSql } from '../../stores/postgres/clock.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { userKey } from '../../stores/user-key.ts';
import type { Table, TableDefinition, Write } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';

const ofEarlierCopy = (column: string): string =>
  `${column} = case when stored.at_ms is null or excluded.at_ms < stored.at_ms then excluded.${column} else stored.${column} end`;

/**
 * A report lies on the shard of the person reported. A resolution goes to every shard, since only its report's id is sure
 * to be right. So a row with no `target` is a resolution whose report is not here, or all that is left of a scrubbed report.
 * Of several copies or resolutions, the earliest counts.
 */
export const reportTable: TableDefinition = {
  suffix: '_reports',
  create: `
    create table $table_reports (
      id uuid primary key, owner bigint, actor text collate "C", target text collate "C", at_ms bigint, reason text, text text,
      resolved_at_ms bigint
    );
    create index on $table_reports (at_ms, id) where resolved_at_ms is null;
    create index on $table_reports (owner);
    create index on $table_reports (actor)`,
  merge: `on conflict (id) do update
    set owner = coalesce(stored.owner, excluded.owner), resolved_at_ms = least(stored.resolved_at_ms, excluded.resolved_at_ms),
      ${['actor', 'target', 'at_ms', 'reason', 'text'].map(ofEarlierCopy).join(', ')}`,
};

export interface StoredReport {
  id: string;
  actor: UserId;
  target: UserId;
  at_ms: number;
  reason: string;
  text: string | null;
  resolved_at_ms: number | null;
}

/** Holds for a `report` that names someone erased, once it is resolved or has outlived the erasure for long enough. */
const isOver = (nowMs: number | string): string => `exists (
  select from requite.erasures as erased where erased.user_id in (report.actor, report.target) and (
    report.resolved_at_ms is not null
    or greatest(erased.at_ms, report.at_ms) <= ${nowMs} - ${projectionLimits.reportOutlivesErasureDays * dayMs}
  )
)`;

/** Takes all but the id from those that are over. One that would be before the next sweep goes now. */
const scrub = (which: string, nowMs: number | string): string => `
  update $table_reports as report
  set actor = null, target = null, at_ms = null, reason = null, text = null, 
    resolved_at_ms = coalesce(resolved_at_ms, 0)
  where ${which} and ${isOver(`${nowMs} + ${projectionLimits.sweepEveryMs}`)}`;

const given = 'json_populate_recordset(null::$table_reports, $rows)';

/** Who reported whom, and whether that is resolved. An open report outlives the erasure of either person for a while. */
export class Reports {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  writesOf(events: readonly CaseEvent[]): Write[] {
    const { reports, resolutions } = rowsOf(events);
    const everywhere = resolutions.map((row) => ({ ...row, owner: null }));
    return [
      {
        text: `insert into $table_reports as stored
          select distinct on (id) * from ${given} order by id, at_ms, reason, text ${reportTable.merge}`,
        rows: reports,
      },
      {
        // What was decided stays in the log alone, since a moderator's words may name the person.
        text: `insert into $table_reports as stored (id, resolved_at_ms)
          select id, min(resolved_at_ms) from ${given} group by id order by id ${reportTable.merge}`,
        rows: everywhere,
      },
      {
        text: scrub(`id in (select id from ${given})`, agreedNowMsSql()),
        rows: [...reports, ...everywhere].map(({ id, owner }) => ({ id, owner })),
      },
    ];
  }

  /** The open reports after a time and id, oldest first. */
  async openAfter(after: { atMs: number; id: string }, limit: number): Promise<StoredReport[]> {
    const condition = 'resolved_at_ms is null and (at_ms, id) > ($1, $2) order by at_ms, id limit $3';
    return (await this.#read(condition, [after.atMs, after.id, limit])).slice(0, limit);
  }

  /** Whom an open report is about, `resolved` for one that was, and nothing for an unknown id. */
  async find(id: string): Promise<{ target: UserId } | 'resolved' | undefined> {
    const row = await this.#table.readOne<{ target: UserId; is_resolved: boolean }>(
      `select target, resolved_at_ms is not null as is_resolved from $table_reports as report
       where id = $1 and (resolved_at_ms is not null or target is not null and $mine and not ${isOver(Date.now())})`,
      [id],
    );
    return row?.is_resolved ? 'resolved' : row;
  }

  /** Oldest first, in pages. */
  async *by(actor: UserId): AsyncGenerator<StoredReport[]> {
    const condition = 'actor = $1 and (at_ms, id) > ($2, $3) order by at_ms, id limit $4';
    const limit = projectionLimits.exportPageReports;
    for (let after = { at_ms: -1, id: '00000000-0000-0000-0000-000000000000' }; ; ) {
      const page = (await this.#read(condition, [actor, after.at_ms, after.id, limit])).slice(0, limit);
      if (page.length === 0) return;
      yield page;
      after = page.at(-1)!;
    }
  }

  /** By or of this user. */
  naming(user: UserId): Promise<StoredReport[]> {
    return this.#read('(actor = $1 or owner = $2::bigint and target = $1)', [user, String(userKey(user))]);
  }

  async resolvedAmong(ids: string[]): Promise<Set<string>> {
    const rows = await this.#table.readAll<{ id: string }>(
      'select id from $table_reports where id = any ($1) and resolved_at_ms is not null',
      [ids],
    );
    return new Set(rows.map(({ id }) => id));
  }

  async missing(events: readonly CaseEvent[]): Promise<string[]> {
    if (events.length === 0) return [];
    const { reports, resolutions } = rowsOf(events);
    const rows = await this.#table.compare<{ id: string; is_report: boolean }>(
      `select id, given.at_ms is not null as is_report from ${given} as given left join $table_reports as stored using (id)
       where case when given.at_ms is null then stored.resolved_at_ms is null
         else stored.target is null and not (stored.id is not null
           and exists (select from requite.erasures where user_id in (given.actor, given.target))) end`,
      [...reports, ...resolutions],
    );
    return rows.map(({ id, is_report }) => `the ${is_report ? 'report' : 'resolution of the report'} ${id}`);
  }

  scrubOf(users: UserId[]): Promise<void> {
    const theirs = `id = any (array(
      select id from unnest($1::text[], $2::bigint[]) as gone (name, key),
      lateral (select id from $table_reports where actor = name or owner = key offset 0) as found
    ))`;
    return this.#table.everywhere(scrub(theirs, agreedNowMsSql()), [users, bigintArray(users.map(userKey))]);
  }

  scrubAll(nowMs: number): Promise<void> {
    return this.#table.everywhere(scrub('target is not null', nowMs));
  }

  /** Oldest first. */
  async #read(condition: string, values: unknown[]): Promise<StoredReport[]> {
    const reports = await this.#table.readAll<StoredReport>(
      `select id, actor, target, at_ms, reason, text, resolved_at_ms from $table_reports as report
       where target is not null and $mine and not ${isOver(Date.now())} and ${condition}`,
      values,
    );
    return reports.sort((one, other) => one.at_ms - other.at_ms || (one.id < other.id ? -1 : 1));
  }
}

function rowsOf(events: readonly CaseEvent[]): Record<'reports' | 'resolutions', { id: string; owner: UserKey }[]> {
  const reports = events
    .filter((event) => event.type === 'report')
    .map((report) => {
      const { actor, target, atMs, reason, text } = report;
      return { id: reportIdOf(report), owner: userKey(target), actor, target, at_ms: atMs, reason, text };
    });
  const resolutions = events
    .filter((event) => event.type === 'report_resolved')
    .map(({ reportId, target, atMs }) => ({ id: reportId, owner: userKey(target), resolved_at_ms: atMs }));
  return { reports, resolutions };
}
