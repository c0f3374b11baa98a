import { type Child, html } from '../shared/dom.ts';
import { avatar } from './avatar.ts';
import { nameOf, type Person } from './client.ts';

/** Someone in a list, with what can be done about them. */
export function personRow(person: Person, note: string | undefined, actions: Record<string, () => void>): HTMLElement {
  const name = nameOf(person);
  const buttons = Object.entries(actions).map(([label, click]) =>
    html('button', { 'aria-label': `${label} ${name}`, click }, label),
  );
  return html(
    'li',
    {},
    avatar(name),
    html(
      'div',
      {},
      html('h3', {}, name, person.age !== undefined && `, ${person.age}`, note && html('small', {}, note)),
      html('p', { class: 'muted' }, person.bio),
      html('div', { class: 'choices' }, ...buttons),
    ),
  );
}

export function section(title: string, rows: HTMLElement[], otherwise?: Child): Child[] {
  return rows.length > 0 ? [html('h2', {}, title), html('ul', {}, ...rows)] : [otherwise];
}
