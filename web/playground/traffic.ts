import { byId, html } from '../shared/dom.ts';

const linesKept = 50;

export function logTraffic(who: string, what: string, details: string, pushed = false): void {
  const log = byId('traffic');
  log.prepend(
    html(
      'li',
      { class: pushed && 'pushed' },
      html('b', {}, who),
      html('code', {}, what),
      html('span', { class: 'muted' }, details),
    ),
  );
  log.children[linesKept]?.remove();
}
