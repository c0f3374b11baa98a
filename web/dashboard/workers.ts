import type { Health, Reading, WorkerRow } from '../../api/admin/shapes.ts';
import { type Child, html } from '../shared/dom.ts';
import { count, countOf } from './format.ts';

const tones: Record<string, string> = { active: 'good', failing: 'bad', stalled: 'bad', stopped: 'warn' };

export function verdictOf(status: Reading<Health>): { text: string; tone: string } {
  if ('error' in status) return { text: 'A store is down', tone: 'bad' };
  const down = status.value.outages.map(({ server }) => server);
  if (down.length > 0) return { text: `Degraded: no answer from ${down.join(', ')}`, tone: 'bad' };
  for (const state of ['failing', 'stalled', 'stopped', 'starting']) {
    const found = status.value.workers.filter((worker) => worker.state === state).length;
    if (found > 0) return { text: `${countOf(found, 'worker')} ${state}`, tone: tones[state] ?? '' };
  }
  const warnings = status.value.warnings.length;
  return warnings > 0 ? { text: countOf(warnings, 'warning'), tone: 'warn' } : { text: 'All is well', tone: 'good' };
}

export function drawWorkers({ workers }: Health): Child[] {
  const titles = ['Worker', 'State', 'Per second', 'Lag', 'By partition'];
  return [
    html(
      'table',
      {},
      html('thead', {}, html('tr', {}, ...titles.map((title) => html('th', { scope: 'col' }, title)))),
      html('tbody', {}, ...workers.map(rowOf)),
    ),
  ];
}

function rowOf({ name, state, copies, perSecond, lag, lagByPartition, isLagUnknown }: WorkerRow): HTMLElement {
  const partitions = Object.entries(lagByPartition).sort(([one], [other]) =>
    one.localeCompare(other, 'en', { numeric: true }),
  );
  return html(
    'tr',
    {},
    html('th', { scope: 'row' }, name, copies > 1 && html('span', { class: 'muted' }, ` ×${copies}`)),
    html('td', {}, html('span', { class: `state ${tones[state] ?? ''}` }, state)),
    html('td', {}, count(perSecond)),
    html('td', {}, isLagUnknown ? '?' : count(lag)),
    html('td', {}, html('ul', { class: 'partitions' }, ...partitions.map(([name, lag]) => partitionOf(name, lag)))),
  );
}

/** The colour is full at 100,000 behind, on a logarithmic scale. */
function partitionOf(name: string, lag: number): HTMLElement {
  const heat = lag === 0 ? 0 : Math.min(1, 0.4 + 0.12 * Math.log10(lag));
  const text = `${name} is ${count(lag)} behind`;
  return html('li', { class: lag === 0 && 'caught-up', title: text, '--heat': heat }, html('span', {}, text));
}
