import type { Health, Reading, Resent, WebhookFailure, WebhookFigures } from '../../api/admin/shapes.ts';
import { byId, type Child, html } from '../shared/dom.ts';
import { messageOf } from '../shared/requests.ts';
import { actionButton, attempt, failAs, send } from './actions.ts';
import { count, countOf, duration, time } from './format.ts';
import { KeyedList, type Row } from './keyed-list.ts';
import { panel } from './panel.ts';
import { poll } from './poll.ts';

/** The panel is hidden until the status has webhooks. */
export class Webhooks {
  readonly #section = byId('webhooks');
  readonly #showFigures = panel('webhook-figures', 'the webhooks', drawFigures);
  readonly #showNote = panel<null>('webhooks-note', 'the failed webhooks', () => []);
  readonly #list = new KeyedList<WebhookFailure>(
    byId('failed-webhooks'),
    ({ id, failed_at }) => `${id} ${failed_at}`,
    (failure) => this.#rowOf(failure),
  );
  readonly #resendAll: HTMLElement = actionButton('Send all again', () =>
    this.#resend(this.#resendAll, '/data/webhooks/resend'),
  );
  readonly #refresh: () => Promise<void>;
  readonly #onResent: () => void;
  #failed: number | undefined;

  constructor(onResent: () => void) {
    this.#onResent = onResent;
    this.#resendAll.hidden = true;
    byId('webhook-actions').append(this.#resendAll);
    this.#refresh = poll<Reading<WebhookFailure[]>>({
      path: () => (this.#section.hidden ? undefined : '/data/webhooks'),
      everyMs: 4_000,
      show: (reading) => ('error' in reading ? this.#showNote(reading) : this.#showFailures(reading.value)),
      fail: (error) => this.#showNote({ error: messageOf(error) }),
    });
  }

  show(status: Reading<Health>): void {
    if ('error' in status) {
      this.#showFigures(status);
      return;
    }
    const { webhooks } = status.value;
    this.#section.hidden = !webhooks;
    if (!webhooks) return;
    this.#showFigures({ value: webhooks });
    if (webhooks.failed !== this.#failed) void this.#refresh();
    this.#failed = webhooks.failed;
  }

  #showFailures(failures: WebhookFailure[]): void {
    this.#showNote({ value: null });
    this.#list.show(failures);
    this.#resendAll.hidden = failures.length === 0;
  }

  #rowOf({ id, type, user_a, user_b, failed_at, tries, error }: WebhookFailure): Row<WebhookFailure> {
    const about = html(
      'div',
      {},
      html('p', {}, html('code', { title: id }, type), ` ${[...new Set([user_a, user_b])].join(' and ')}`),
      html('p', { class: 'muted' }, `${error} · ${countOf(tries, 'try', 'tries')} · ${time(failed_at)}`),
    );
    const button = actionButton('Send again', () => this.#resend(element, `/data/webhooks/${id}/resend`));
    const element: HTMLElement = html('li', { class: 'entry' }, about, html('div', { class: 'actions' }, button));
    return { element };
  }

  async #resend(owner: HTMLElement, path: string): Promise<void> {
    await attempt(owner, byId('webhooks-outcome'), async () => {
      const response = await send('POST', path).catch(failAs("Can't send again."));
      const { queued }: Resent = await response.json();
      return `Queued ${countOf(queued, 'webhook')} again.`;
    });
    this.#onResent();
    await this.#refresh();
  }
}

function drawFigures({ waiting, retrying, failed, lagSeconds, error }: WebhookFigures): Child[] {
  const figures = {
    Waiting: count(waiting),
    Lag: lagSeconds > 0 ? duration(lagSeconds * 1_000) : '0 s',
    Retrying: count(retrying),
    Failed: count(failed),
  };
  const terms = Object.entries(figures).map(([name, value]) =>
    html('div', {}, html('dt', { class: 'muted' }, name), html('dd', {}, value)),
  );
  return [html('dl', {}, ...terms), error && html('p', { class: 'warning' }, `Retrying, since ${error}`)];
}
