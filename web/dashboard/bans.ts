import type { Ban, Reading } from '../../api/admin/shapes.ts';
import { byId, type Child, errorNote, fill, html } from '../shared/dom.ts';
import { messageOf, requestJson } from '../shared/requests.ts';
import { actionButton, attempt, failAs, send } from './actions.ts';
import { time } from './format.ts';

export const banPath = (user: string): string => `/data/ban?${new URLSearchParams({ user })}`;

/** Looks up one user's ban, and lifts it. */
export class Bans {
  readonly #input = byId<HTMLInputElement>('ban-user');
  readonly #standing = byId('ban-standing');
  readonly #outcome = byId('ban-outcome');
  readonly #onUnban: () => void;
  #latest = 0;

  constructor(onUnban: () => void) {
    this.#onUnban = onUnban;
    byId('ban-lookup').addEventListener('submit', (event) => {
      event.preventDefault();
      void this.lookUp(this.#input.value.trim());
    });
  }

  async lookUp(user: string): Promise<void> {
    const own = ++this.#latest;
    const reading = await requestJson<Reading<Ban>>(banPath(user)).catch((error) => ({ error: messageOf(error) }));
    if (own !== this.#latest) return;
    fill(this.#outcome);
    fill(
      this.#standing,
      'error' in reading ? errorNote(`Can't read the ban. ${reading.error}`) : this.#draw(reading.value),
    );
  }

  #draw({ user_id, banned_at, reason }: Ban): Child {
    const name = html('b', {}, user_id);
    if (!banned_at) return html('p', { class: 'entry' }, html('span', {}, name, ' is not banned.'));
    const entry: HTMLElement = html(
      'div',
      { class: 'entry' },
      html(
        'div',
        {},
        html('p', {}, name, ' is banned.'),
        html('p', { class: 'muted' }, `Since ${time(banned_at)}`, reason && ` · “${reason}”`),
      ),
      html(
        'div',
        { class: 'actions' },
        actionButton('Lift ban', () => attempt(entry, this.#outcome, () => this.#lift(user_id, entry))),
      ),
    );
    return entry;
  }

  async #lift(user: string, entry: HTMLElement): Promise<string> {
    await send('DELETE', banPath(user))
      .catch(failAs(`${user} may still be banned.`))
      .finally(this.#onUnban);
    if (entry.contains(document.activeElement)) this.#input.focus();
    entry.remove();
    return `Lifted the ban of ${user}.`;
  }
}
