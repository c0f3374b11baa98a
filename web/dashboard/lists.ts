import type { Letter, Rebuild } from '../../api/admin/shapes.ts';
import { type Child, emptyNote, html } from '../shared/dom.ts';
import { count, time } from './format.ts';

export function drawRebuilds(rebuilds: Rebuild[]): Child[] {
  if (rebuilds.length === 0) {
    return [emptyNote('None is under way. ', html('code', {}, 'requite rebuild'), ' starts one.')];
  }
  return rebuilds.map(({ projection, done, total }) =>
    bar(projection, total === 0 ? 1 : done / total, `${count(done)} of ${count(total)}`),
  );
}

export function drawLetters(letters: Letter[]): Child[] {
  if (letters.length === 0) return [emptyNote('None. Every record could be read.')];
  return [
    rows(
      'Dead letters',
      letters.map(({ id, at, source, reason, redriven }) => [
        reason,
        `Letter ${id} · ${source} · ${time(at)}${redriven ? ' · redriven' : ''}`,
      ]),
    ),
  ];
}

export function bar(name: string, share: number, figure: string): HTMLElement {
  return html(
    'div',
    { class: 'bar' },
    html('span', {}, name),
    html('progress', { value: share, 'aria-label': name }),
    html('span', { class: 'muted' }, figure),
  );
}

/** It scrolls, so the keyboard must be able to reach it. */
function rows(label: string, lines: [main: string, details: string][]): HTMLElement {
  return html(
    'ul',
    { class: 'rows', tabindex: 0, 'aria-label': label },
    ...lines.map(([main, details]) => html('li', {}, html('p', {}, main), html('p', { class: 'muted' }, details))),
  );
}
