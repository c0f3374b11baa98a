// The rankers' estimates, on real people: the Columbia speed dating experiment, replayed in the order of its file.
import { expect, test } from 'vitest';
import { prospectsOf } from '../../reads/ranking/chances.ts';
import { files, linesOf, needsFiles } from '../support/datasets.ts';
import { SignalsModel } from '../support/signals-model.ts';

/** The chance that a case which happened has a higher score than one which did not. */
function auc(cases: [score: number, happened: boolean][]) {
  const scoresOf = (wanted: boolean) => cases.filter(([, happened]) => happened === wanted).map(([score]) => score);
  const [yes, no] = [scoresOf(true), scoresOf(false)];
  let wins = 0;
  for (const one of yes) for (const other of no) wins += (Math.sign(one - other) + 1) / 2;
  return wins / (yes.length * no.length);
}

test('on speed dating, p and p × q tell likes and matches better than Elo does', async (context) => {
  needsFiles(context);
  const nowMs = Date.UTC(2026, 0, 1);
  const model = new SignalsModel();
  const cases = { like: [], match: [], likeByElo: [], matchByElo: [] };
  const met = new Set<string>();
  for (const line of linesOf(files[0]).slice(1)) {
    const [swiper, , , , swipee, decision, , match] = line.split(',');
    if (!swipee) continue;
    const [own, signals] = [swiper, swipee].map((id) => ({ ...model.of(id, nowMs), activeAtMs: nowMs }));
    const candidates = [{ id: swipee, distanceKm: 0, likesAsker: false, signals }];
    const [{ p, q }] = prospectsOf({ asker: { id: swiper, signals: own }, candidates, nowMs });
    cases.like.push([p, decision === '1']);
    cases.likeByElo.push([signals.rating, decision === '1']);
    // Only before a pair's first row: by its second, half of the answer is in the signals.
    if (!met.has(`${swipee} ${swiper}`)) {
      cases.match.push([p * q, match === '1']);
      cases.matchByElo.push([signals.rating + own.rating, match === '1']);
    }
    met.add(`${swiper} ${swipee}`);
    model.record([{ swiper, swipee, liked: decision === '1' }], nowMs);
  }
  const found = Object.fromEntries(Object.entries(cases).map(([name, some]) => [name, Number(auc(some).toFixed(2))]));
  expect(found).toEqual({ like: 0.76, match: 0.65, likeByElo: 0.66, matchByElo: 0.59 });
});
