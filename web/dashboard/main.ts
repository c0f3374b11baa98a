import type { Lists, Live } from '../../api/admin/shapes.ts';
import { byId, errorNote, fill, html, setText } from '../shared/dom.ts';
import { messageOf, Refusal } from '../shared/requests.ts';
import { showSite } from '../shared/site.ts';
import { Bans } from './bans.ts';
import { startExplain } from './explain.ts';
import { drawLetters, drawRebuilds } from './lists.ts';
import { GeoshardMap } from './map.ts';
import { panel } from './panel.ts';
import { poll } from './poll.ts';
import { Reports } from './reports.ts';
import { showTiles } from './tiles.ts';
import { Webhooks } from './webhooks.ts';
import { drawWorkers, verdictOf } from './workers.ts';

const warnings = panel<string[]>('warnings', 'the warnings', (all) =>
  all.map((text) => html('p', { class: 'warning' }, text)),
);
const workers = panel('workers', "the workers' state", drawWorkers);
const rebuilds = panel('rebuilds', 'the rebuilds', drawRebuilds);
const letters = panel('letters', 'the dead letters', drawLetters);
const reports: Reports = new Reports((user) => bans.lookUp(user));
const bans = new Bans(reports.refresh);
const webhooks = new Webhooks(() => refreshLive());
const map = new GeoshardMap();

function showLive(live: Live): void {
  fill(byId('connection'));
  showVerdict(verdictOf(live.status));
  warnings({ value: 'value' in live.status ? live.status.value.warnings : [] });
  showTiles(live);
  workers(live.status);
  webhooks.show(live.status);
  rebuilds(live.rebuilds);
}

function showLists(lists: Lists): Promise<void> {
  letters(lists.deadLetters);
  return map.show(lists.geoshards);
}

function showVerdict({ text, tone }: { text: string; tone: string }): void {
  const verdict = byId('verdict');
  setText(verdict, text);
  verdict.className = `state ${tone}`;
}

function showFailure(error: unknown): void {
  if (error instanceof Refusal && error.status === 401) location.reload(); // The session has ended.
  showVerdict({ text: 'Not connected', tone: 'bad' });
  if (!byId('connection').hasChildNodes())
    fill(byId('connection'), errorNote(`${messageOf(error)} What is shown below is out of date.`));
}

warnings({ value: [] });
startExplain();
void showSite();
const refreshLive = poll({ path: () => '/data/live', everyMs: 1_000, show: showLive, fail: showFailure });
poll({ path: () => '/data/lists', everyMs: 4_000, show: showLists, fail: showFailure });
