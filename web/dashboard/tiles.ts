import type { Live, Rates } from '../../api/admin/shapes.ts';
import { byId, type Child, errorNote, fill, html, svg } from '../shared/dom.ts';
import { bytes, count, duration } from './format.ts';

const chartMs = 120_000;
const unknown = '–';
let past: { atMs: number; rates: Rates }[] = [];

export function showTiles({ figures, status }: Live): void {
  const rates = 'value' in figures ? figures.value : undefined;
  const nowMs = Date.now();
  past = [...past.filter(({ atMs }) => atMs > nowMs - chartMs), ...(rates ? [{ atMs: nowMs, rates }] : [])];
  const figure = (name: Exclude<keyof Rates, 'timeToMatchMs'>): string => (rates ? count(rates[name]) : unknown);
  const waits = rates?.timeToMatchMs;
  const { replicaLagBytes: replicaLag, shards = [] } = 'value' in status ? status.value : {};
  const tiles = [
    tile('Swipes a second', figure('swipesPerSecond'), chart('swipesPerSecond')),
    tile('Matches a second', figure('matchesPerSecond'), chart('matchesPerSecond')),
    waits
      ? tile('Time to match', duration(waits.p50), `median; 99% within ${duration(waits.p99)}`)
      : tile('Time to match', unknown, rates && 'No recent matches'),
    typeof replicaLag === 'number'
      ? tile(
          'Replica lag',
          bytes(replicaLag),
          shards.length > 1 ? `the worst of ${shards.length} shards` : 'not yet replayed',
        )
      : tile('Replica lag', unknown, replicaLag === null && 'No replica in use'),
    tile('Repairs', figure('repairsLastDay'), rates && `in the last 24 hours (${figure('repairsTotal')} in all)`),
    tile('Dead letters', figure('deadLetters'), rates && 'bad records set aside'),
  ];
  fill(
    byId('tiles'),
    'error' in figures && errorNote(`Can't read the rates. ${figures.error}`),
    html('dl', {}, ...tiles),
  );
}

function tile(title: string, value: string, below: Child): HTMLElement {
  return html(
    'div',
    { class: 'panel' },
    html('dt', { class: 'muted' }, title),
    html('dd', {}, html('strong', {}, value), html('span', { class: 'muted' }, below)),
  );
}

function chart(name: 'swipesPerSecond' | 'matchesPerSecond'): Child {
  if (past.length < 2) return undefined;
  const fromMs = past[0]!.atMs;
  const toMs = past.at(-1)!.atMs;
  const most = Math.max(1, ...past.map(({ rates }) => rates[name]));
  const points = past
    .map(({ atMs, rates }) => `${(100 * (atMs - fromMs)) / (toMs - fromMs || 1)},${29 - (26 * rates[name]) / most}`)
    .join(' ');
  return svg(
    'svg',
    { class: `chart ${name}`, viewBox: '0 0 100 30', preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    svg('polygon', { points: `0,30 ${points} 100,30` }),
    svg('polyline', { points }),
  );
}
