import type { Reading, Report, ReportQueue } from '../../api/admin/shapes.ts';
import { byId, emptyNote, setText } from '../shared/dom.ts';
import { messageOf } from '../shared/requests.ts';
import { attempt, failAs, send } from './actions.ts';
import { banPath } from './bans.ts';
import { KeyedList } from './keyed-list.ts';
import { panel } from './panel.ts';
import { poll } from './poll.ts';
import { ReportRow } from './report-row.ts';

/** The report queue, a page at a time. */
export class Reports {
  readonly refresh: () => Promise<void>;
  readonly #onBan: (user: string) => void;
  readonly #list = new KeyedList<Report>(
    byId('reports'),
    ({ report_id }) => report_id,
    (report) => this.#rowOf(report),
  );
  readonly #showNote = panel<boolean>('reports-note', 'the reports', (isEmpty) => [
    isEmpty && emptyNote('Nobody needs a review.'),
  ]);
  /** Behind a load balancer, the next answer may come from a process that still has these cached. */
  readonly #resolved = new Set<string>();
  /** Those that led to the page that is shown. */
  #cursors: string[] = [];
  #nextCursor: string | null = null;

  constructor(onBan: (user: string) => void) {
    this.#onBan = onBan;
    this.refresh = poll<Reading<ReportQueue>>({
      path: () => `/data/reports?${new URLSearchParams({ cursor: this.#cursors.at(-1) ?? '' })}`,
      everyMs: 4_000,
      show: (reading) => ('error' in reading ? this.#showNote(reading) : this.#show(reading.value)),
      fail: (error) => this.#showNote({ error: messageOf(error) }),
    });
    byId('older-reports').addEventListener('click', () => {
      if (this.#cursors.length > 0) this.#turnTo(this.#cursors.slice(0, -1));
    });
    byId('newer-reports').addEventListener('click', () => {
      if (this.#nextCursor) this.#turnTo([...this.#cursors, this.#nextCursor]);
    });
  }

  #turnTo(cursors: string[]): void {
    this.#cursors = cursors;
    this.#nextCursor = null;
    this.#list.clear();
    void this.refresh();
  }

  #show({ reports, next_cursor }: ReportQueue): void {
    if (reports.length === 0 && this.#cursors.length > 0) {
      this.#turnTo(this.#cursors.slice(0, -1));
      return;
    }
    const open = reports.filter(({ report_id }) => !this.#resolved.has(report_id));
    this.#list.show(open);
    this.#showNote({ value: open.length === 0 });
    this.#nextCursor = next_cursor;
    byId('report-pages').hidden = this.#cursors.length === 0 && !next_cursor;
    byId('older-reports').ariaDisabled = String(this.#cursors.length === 0);
    byId('newer-reports').ariaDisabled = String(!next_cursor);
    setText(byId('report-page'), `Page ${this.#cursors.length + 1}`);
  }

  #rowOf(report: Report): ReportRow {
    const decide = (write: () => Promise<string>): Promise<void> =>
      attempt(row.element, byId('reports-outcome'), write).then(this.refresh);
    const row: ReportRow = new ReportRow(report, {
      ban: (reason) => decide(() => this.#ban(report, reason)),
      dismiss: () => decide(() => this.#dismiss(report)),
    });
    return row;
  }

  /** In this order, so that a failure never closes the report of someone who is not banned. */
  async #ban({ report_id, user_id }: Report, reason: string): Promise<string> {
    await send('PUT', banPath(user_id), { reason }).catch(failAs(`The ban of ${user_id} was not confirmed.`));
    this.#onBan(user_id);
    await this.#resolve(report_id, 'banned').catch(failAs(`${user_id} is banned, but the report may still be open.`));
    return `Banned ${user_id}.`;
  }

  async #dismiss({ report_id, user_id }: Report): Promise<string> {
    await this.#resolve(report_id, 'dismissed').catch(failAs(`The report on ${user_id} may still be open.`));
    return `Dismissed the report on ${user_id}.`;
  }

  async #resolve(id: string, resolution: string): Promise<void> {
    await send('POST', `/data/reports/${id}/resolve`, { resolution });
    this.#resolved.add(id);
    this.#list.remove(id);
  }
}
