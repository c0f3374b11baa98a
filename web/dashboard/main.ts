import type { Lists, Live } from '../../api/admin/shapes.ts';
import { byId, errorNote, fill, html } from '../shared/dom.ts';
import { messageOf, Refusal, requestJson, sleep, whenVisible } from '../shared/requests.ts';
import { showSite } from '../shared/site.ts';
import { startExplain } from './explain.ts';
import { drawLetters, drawRebuilds, drawReview } from './lists.ts';
import { GeoshardMap } from './map.ts';
import { panel } from './panel.ts';
import { showTiles } from './tiles.ts';
import { drawWorkers, verdictOf } from './workers.ts';

const warnings = panel<string[]>('warnings', 'the warnings', (all) =>
  all.map((text) => html('p', { class: 'warning' }, text)),
);
const workers = panel('workers', "the workers' state", drawWorkers);
const rebuilds = panel('rebuilds', 'the rebuilds', drawRebuilds);
const letters = panel('letters', 'the dead letters', drawLetters);
const review = panel('review', 'the review list', drawReview);
const map = new GeoshardMap();

function showLive(live: Live): void {
  fill(byId('connection'));
  showVerdict(verdictOf(live.status));
  warnings({ value: 'value' in live.status ? live.status.value.warnings : [] });
  showTiles(live);
  workers(live.status);
  rebuilds(live.rebuilds);
}

function showLists(lists: Lists): Promise<void> {
  letters(lists.deadLetters);
  review(lists.review);
  return map.show(lists.geoshards);
}

function showVerdict({ text, tone }: { text: string; tone: string }): void {
  const verdict = byId('verdict');
  if (verdict.textContent !== text) verdict.textContent = text; // A screen reader speaks at every change.
  verdict.className = `state ${tone}`;
}

function showFailure(error: unknown): void {
  if (error instanceof Refusal && error.status === 401) location.reload(); // The session has ended.
  showVerdict({ text: 'Not connected', tone: 'bad' });
  if (!byId('connection').hasChildNodes())
    fill(byId('connection'), errorNote(`${messageOf(error)} What is shown below is out of date.`));
}

async function poll<T>(path: string, everyMs: number, show: (answer: T) => unknown): Promise<never> {
  while (true) {
    await whenVisible();
    await requestJson<T>(path, { signal: AbortSignal.timeout(20_000) })
      .then(show)
      .catch(showFailure);
    await sleep(everyMs);
  }
}

warnings({ value: [] });
startExplain();
void showSite();
void poll('/data/live', 1_000, showLive);
void poll('/data/lists', 4_000, showLists);
