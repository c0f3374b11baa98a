import { errorNote, fill, html } from '../shared/dom.ts';
import { messageOf } from '../shared/requests.ts';

export interface Complaint {
  reason: string;
  text?: string;
}

/** The API takes any label. These are the playground's own. */
const reasons = {
  spam: 'Spam or a scam',
  harassment: 'Harassment',
  fake_profile: 'A fake profile',
  other: 'Something else',
};
const textChars = 5_000; // The most that the API takes.

/** If `send` fails, the form stays as it was filled in, and says why. */
export function reportForm(
  name: string,
  send: (complaint: Complaint) => Promise<void>,
  close: () => void,
): HTMLElement {
  const failure = html('div');
  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = 'true';
    const fields = new FormData(form);
    const complaint = { reason: String(fields.get('reason')), text: String(fields.get('text')).trim() || undefined };
    await send(complaint).then(close, (error) => fill(failure, errorNote(messageOf(error))));
    form.ariaBusy = null;
  }
  const choices = Object.entries(reasons).map(([value, label]) =>
    html('label', {}, html('input', { type: 'radio', name: 'reason', value, required: true }), label),
  );
  const form = html(
    'form',
    { submit },
    html('h2', {}, `Report ${name}`),
    html('p', { class: 'muted' }, `Only the moderators see this. ${name} is not told, and not blocked.`),
    html('fieldset', {}, html('legend', { class: 'unseen' }, 'Reason'), ...choices),
    html('textarea', {
      name: 'text',
      rows: 3,
      maxlength: textChars,
      'aria-label': 'What happened? (optional)',
      placeholder: 'What happened? (optional)',
    }),
    failure,
    html(
      'div',
      { class: 'choices' },
      html('button', { type: 'submit', class: 'primary' }, 'Send report'),
      html('button', { type: 'button', click: close }, 'Cancel'),
    ),
  );
  return form;
}
