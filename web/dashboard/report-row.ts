import type { Report } from '../../api/admin/shapes.ts';
import { fill, html, setText } from '../shared/dom.ts';
import { actionButton, isBusy } from './actions.ts';
import { age, countOf, time } from './format.ts';
import type { Row } from './keyed-list.ts';

interface Decisions {
  ban(reason: string): void;
  dismiss(): void;
}

/** One entry of the queue, and the question that comes before a ban. */
export class ReportRow implements Row<Report> {
  readonly element: HTMLElement;
  readonly #banned = html('span', { class: 'state bad' }, 'banned');
  readonly #erased = html('span', { class: 'state' }, 'erased');
  readonly #source = html('span');
  readonly #age = html('time');
  readonly #text = html('p', { class: 'quote' });
  readonly #banButton = actionButton('Ban', () => this.#ask(), 'danger');
  readonly #choices: HTMLElement;
  readonly #question = html('div');
  readonly #report: Report;
  readonly #decisions: Decisions;

  constructor(report: Report, decisions: Decisions) {
    this.#report = report;
    this.#decisions = decisions;
    this.#age.title = time(report.reported_at);
    this.#choices = html('div', { class: 'actions' }, this.#banButton, actionButton('Dismiss', decisions.dismiss));
    const about = html(
      'div',
      {},
      html('p', {}, html('b', {}, report.user_id), ' ', this.#banned, ' ', this.#erased),
      html('p', { class: 'muted' }, this.#source, ' · ', this.#age),
    );
    this.element = html('li', {}, html('div', { class: 'entry' }, about, this.#choices), this.#text, this.#question);
  }

  get isInUse(): boolean {
    return this.#question.hasChildNodes() || isBusy(this.element);
  }

  update({ reporter_id, reason, text, reported_at, blockers, banned, erased }: Report): void {
    const blocks = `Blocked by ${countOf(blockers ?? 0, 'person', 'people')} within a day`;
    setText(this.#source, reporter_id === null ? blocks : `Reported by ${reporter_id} for “${reason}”`);
    setText(this.#age, age(reported_at));
    setText(this.#text, reporter_id === null ? [...new Set(text?.split('\n'))].join('\n') : (text ?? ''));
    this.#banned.hidden = !banned;
    this.#erased.hidden = !erased;
    this.#banButton.hidden = banned;
  }

  #ask(): void {
    const reason = html('input', { 'aria-label': 'Reason for the ban', value: this.#report.reason });
    const cancel = actionButton('Cancel', () => this.#withdraw());
    const confirm = actionButton('Confirm ban', () => this.#decisions.ban(reason.value), 'primary');
    const keydown = (event: Event): unknown => (event as KeyboardEvent).key === 'Escape' && this.#withdraw();
    fill(
      this.#question,
      html(
        'div',
        { class: 'question', role: 'group', 'aria-label': `Ban ${this.#report.user_id}?`, keydown },
        html('p', {}, 'Ban ', html('b', {}, this.#report.user_id), '? Nobody sees them until it is lifted. Reason:'),
        html('div', { class: 'actions' }, reason, confirm, cancel),
      ),
    );
    this.#choices.hidden = true;
    cancel.focus(); // So that a held Enter key bans nobody.
  }

  #withdraw(): void {
    if (isBusy(this.element)) return;
    fill(this.#question);
    this.#choices.hidden = false;
    this.#choices.querySelector<HTMLElement>('button:not([hidden])')!.focus();
  }
}
