// A row with no `target` is all that is left of a scrubbed report, or a resolution that came before its report.
import type { CaseEvent } from '../../schemas/report.ts';
import { reportIdOf } from '../../schemas/report.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { Table, Write } from '../core/table.ts';
import { dayMs, projectionLimits } from '../limits.ts';

export const reportsDefinition = `
  create table $table_reports (
    id uuid primary key, actor text collate "C", target text collate "C", at_ms bigint, reason text, text text,
    resolved_at_ms bigint
  );
  create index on $table_reports (at_ms, id) where resolved_at_ms is null;
  create index on $table_reports (actor);
  create index on $table_reports (target)`;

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
const isOver = (nowMs: number): string => `exists (
  select from requite.erasures as erased where erased.user_id in (report.actor, report.target) and (
    report.resolved_at_ms is not null
    or greatest(erased.at_ms, report.at_ms) <= ${nowMs - projectionLimits.reportOutlivesErasureDays * dayMs}
  )
)`;

/** Takes all but the id from those that are over. One that would be before the next sweep goes now. */
const scrub = (which: string, nowMs: number): string => `
  update $table_reports as report
  set actor = null, target = null, at_ms = null, reason = null, text = null, 
    resolved_at_ms = coalesce(resolved_at_ms, 0)
  where ${which} and ${isOver(nowMs + projectionLimits.sweepEveryMs)}`;

const given = 'json_populate_recordset(null::$table_reports, $1)';

/** Who reported whom, and whether that is resolved. An open report outlives the erasure of either person for a while. */
export class Reports {
  readonly #table: Table;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Of several copies or resolutions, the earliest counts. */
  writesOf(events: readonly CaseEvent[]): Write[] {
    const { reports, resolutions } = rowsOf(events);
    return [
      {
        text: `insert into $table_reports as stored
          select distinct on (id) * from ${given} order by id, at_ms, reason, text
          on conflict (id) do update set actor = excluded.actor, target = excluded.target, at_ms = excluded.at_ms,
            reason = excluded.reason, text = excluded.text
          where stored.at_ms is null or excluded.at_ms < stored.at_ms`,
        rows: reports,
      },
      {
        // What was decided stays in the log alone, since a moderator's words may name the person.
        text: `insert into $table_reports as stored (id, resolved_at_ms)
          select id, min(resolved_at_ms) from ${given} group by id order by id
          on conflict (id) do update set resolved_at_ms = least(stored.resolved_at_ms, excluded.resolved_at_ms)`,
        rows: resolutions,
      },
      {
        text: scrub(`id in (select id from ${given})`, Date.now()),
        rows: [...reports, ...resolutions].map(({ id }) => ({ id })),
      },
    ];
  }

  /** The open reports after a time and id, oldest first. */
  openAfter(after: { atMs: number; id: string }, limit: number): Promise<StoredReport[]> {
    return this.#read('resolved_at_ms is null and (at_ms, id) > ($1, $2) order by at_ms, id limit $3', [
      after.atMs,
      after.id,
      limit,
    ]);
  }

  async find(id: string): Promise<StoredReport | undefined> {
    return (await this.#read('id = $1', [id]))[0];
  }

  by(actor: UserId): Promise<StoredReport[]> {
    return this.#read('actor = $1 order by at_ms, id', [actor]);
  }

  async resolvedAmong(ids: string[]): Promise<Set<string>> {
    const rows = await this.#table.read<{ id: string }>(
      'select id from $table_reports where id = any ($1) and resolved_at_ms is not null',
      [ids],
    );
    return new Set(rows.map(({ id }) => id));
  }

  async missing(events: readonly CaseEvent[]): Promise<string[]> {
    if (events.length === 0) return [];
    const { reports, resolutions } = rowsOf(events);
    const rows = await this.#table.query<{ id: string; is_report: boolean }>(
      `select id, given.at_ms is not null as is_report from ${given} as given left join $table_reports as stored using (id)
       where case when given.at_ms is null then stored.resolved_at_ms is null
         else stored.target is null and not (stored.id is not null
           and exists (select from requite.erasures where user_id in (given.actor, given.target))) end`,
      [JSON.stringify([...reports, ...resolutions])],
    );
    return rows.map(({ id, is_report }) => `the ${is_report ? 'report' : 'resolution of the report'} ${id}`);
  }

  async scrubOf(users: UserId[], nowMs: number): Promise<void> {
    await this.#table.query(
      scrub('(actor = any ($1) or target = any ($1))', nowMs),
      [users],
      limits.workerQueryTimeoutMs,
    );
  }

  async scrubAll(nowMs: number): Promise<void> {
    await this.#table.query(scrub('target is not null', nowMs), [], limits.maintenanceTimeoutMs);
  }

  #read(condition: string, values: unknown[]): Promise<StoredReport[]> {
    return this.#table.read<StoredReport>(
      `select * from $table_reports as report where target is not null and not ${isOver(Date.now())} and ${condition}`,
      values,
    );
  }
}

function rowsOf(events: readonly CaseEvent[]): { reports: { id: string }[]; resolutions: { id: string }[] } {
  const reports = events
    .filter((event) => event.type === 'report')
    .map((report) => {
      const { actor, target, atMs, reason, text } = report;
      return { id: reportIdOf(report), actor, target, at_ms: atMs, reason, text };
    });
  const resolutions = events
    .filter((event) => event.type === 'report_resolved')
    .map(({ reportId, atMs }) => ({ id: reportId, resolved_at_ms: atMs }));
  return { reports, resolutions };
}
