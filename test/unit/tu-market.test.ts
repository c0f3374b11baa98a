// The synthetic market of Su, Bayoumi and Joachims (2022), through the ranker's own TU functions.
import { expect, test } from 'vitest';
import { byScore } from '../../reads/ranking/order.ts';
import { nextFactor, pairWeight, tuScore } from '../../reads/ranking/tu.ts';
import { seededRandom } from '../../stores/random.ts';

const indexes = (length: number) => Array.from({ length }, (_, index) => index);
const senders = indexes(150);
const receivers = indexes(100);
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

function market(seed: number) {
  const random = seededRandom(seed);
  const tastes = (own: number[], targets: number[]) =>
    own.map(() => targets.map((target) => 0.5 * (1 - target / (targets.length - 1)) + 0.5 * random()));
  const sent = tastes(senders, receivers);
  const received = tastes(receivers, senders);
  return { p: (s: number, r: number) => sent[s]![r]!, q: (s: number, r: number) => received[r]![s]! };
}

type Market = ReturnType<typeof market>;
type Score = (sender: number, receiver: number) => number;

function byTu({ p, q }: Market): Score {
  const weights = senders.map((s) => receivers.map((r) => pairWeight(p(s, r), q(s, r))));
  let factors = receivers.map(() => 1);
  for (let step = 0; step < 50; step++) {
    const own = senders.map((s) => nextFactor(sum(receivers.map((r) => weights[s]![r]! * factors[r]!))));
    factors = receivers.map((r) => nextFactor(sum(senders.map((s) => weights[s]![r]! * own[s]!))));
  }
  return (s, r) => tuScore(weights[s]![r]!, factors[r]!);
}

/** Exact: `ahead[n]` is the chance that n better senders have applied. */
function expectedMatches({ p, q }: Market, score: Score) {
  const lists = senders.map((s) => byScore(receivers, (r) => score(s, r)));
  let matches = 0;
  for (const r of receivers) {
    let ahead = [1];
    for (const s of byScore(senders, (one) => q(one, r))) {
      const applies = p(s, r) / (lists[s]!.indexOf(r) + 1);
      matches += applies * q(s, r) * sum(ahead.map((chance, better) => chance / (better + 1)));
      ahead = [...ahead, 0].map((chance, n) => chance * (1 - applies) + (ahead[n - 1] ?? 0) * applies);
    }
  }
  return matches;
}

test.each<[string, number, (market: Market) => Score]>([
  ['own preference', 106.5, ({ p }) => p],
  [
    'the product',
    129.8,
    ({ p, q }) =>
      (s, r) =>
        p(s, r) * q(s, r),
  ],
  ['TU', 152.4, byTu],
])('ranking by %s gives the published %d matches, within two percent', (_, published, scoreFor) => {
  const found = [1, 2, 3, 4, 5].map(market).map((one) => expectedMatches(one, scoreFor(one)));
  expect(Math.abs(sum(found) / found.length / published - 1)).toBeLessThan(0.02);
});
