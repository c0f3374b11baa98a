// What the buttons that write have in common.
import { errorNote, fill, html } from '../shared/dom.ts';
import { messageOf, request } from '../shared/requests.ts';

export function send(method: string, path: string, body: object = {}): Promise<Response> {
  return request(path, {
    method,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(30_000),
  });
}

/** The second click of a double click is dropped: another button may have moved under the pointer. */
export function actionButton(label: string, act: () => unknown, style?: string): HTMLButtonElement {
  const click = (event: Event): unknown => (event as MouseEvent).detail > 1 || act();
  return html('button', { type: 'button', class: style, click }, label);
}

export const isBusy = (element: HTMLElement): boolean => element.ariaBusy === 'true';

/** Does one write at a time for `owner`, and tells in `outcome` how it went. Disabling would take the focus away. */
export async function attempt(owner: HTMLElement, outcome: HTMLElement, write: () => Promise<string>): Promise<void> {
  if (isBusy(owner)) return;
  owner.ariaBusy = 'true';
  try {
    fill(outcome, html('p', { class: 'done' }, await write()));
  } catch (error) {
    fill(outcome, errorNote(messageOf(error)));
    outcome.scrollIntoView({ block: 'nearest' });
  } finally {
    owner.ariaBusy = null;
  }
}

/** For `catch`: says which step it was that failed. */
export function failAs(step: string): (error: unknown) => never {
  return (error) => {
    throw new Error(`${step} ${messageOf(error)}`);
  };
}
