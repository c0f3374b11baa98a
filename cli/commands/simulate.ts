import { Command } from 'commander';
import { count, countOf } from '../../engine/format.ts';
import { loadRanker } from '../../reads/ranking/index.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { citiesCredit, largestCities } from '../../tools/simulator/cities.ts';
import { type Outcome, rounds } from '../../tools/simulator/play.ts';
import { type Population, populate, populationModel } from '../../tools/simulator/population.ts';
import { simulate } from '../../tools/simulator/simulate.ts';
import { wholeNumber } from '../arguments.ts';
import { note, print, printJson, table, terminalLog } from '../output.ts';
import { Progress } from '../progress.ts';
import { stopSignal } from '../signals.ts';
import { withSettings } from '../with-settings.ts';

interface Options {
  seed: number;
  users: number;
  days: number;
  ranker: string[];
  json?: boolean;
}

type Result = { ranker: string } & Outcome;

export function simulateCommand(): Command {
  return new Command('simulate')
    .description('compare rankers on a simulated population, in a namespace that is removed afterwards')
    .option('--seed <number>', 'picks the population', wholeNumber('--seed', 0, 2 ** 31 - 1), 1)
    .option('--users <number>', 'how many people play', wholeNumber('--users', 10, 100_000), 2_000)
    .option('--days <number>', 'how long they play', wholeNumber('--days', 1, 28), 1)
    .option('--ranker <rankers...>', 'classic, reciprocal or the path of a module', ['classic', 'reciprocal'])
    .option('--json', 'print the result as JSON')
    .addHelpText('after', `\n${citiesCredit}`)
    .action(async ({ seed, users, days, ranker: rankers, json }: Options) => {
      // Before any server is started, so that a ranker that can't be loaded fails at once.
      for (const ranker of rankers) await loadRanker({ ...settingsFromEnv(process.env), ranker }, '--ranker');
      const cities = largestCities(Math.ceil(users / populationModel.usersPerCity));
      const names = cities.map(({ name }) => name);
      note(`${count(users)} people swipe for ${countOf(days, 'day')} in ${names.join(', ')}. ${citiesCredit}`);
      const results = await playEach(rankers, populate(seed, users, cities), days);
      await (json ? printJson({ seed, users, days, cities: names, results }) : print(report(results)));
    });
}

function playEach(rankers: string[], population: Population, days: number): Promise<Result[]> {
  const signal = stopSignal();
  const progress = new Progress();
  return withSettings(
    async (settings) => {
      const log = { ...terminalLog(settings), info() {} };
      const results: Result[] = [];
      for (const ranker of rankers) {
        const onRound = (done: number): void =>
          progress.show(() => ranker, (results.length + done / rounds / days) / rankers.length);
        results.push({
          ranker,
          ...(await simulate({ ...settings, ranker }, population, days, { log, signal, onRound })),
        });
      }
      return results;
    },
    ['kafka', 'postgres', 'redis'],
  )
    .catch((error) => Promise.reject(signal.aborted ? new RequiteError('CLOSED', 'Interrupted.') : error))
    .finally(() => progress.end());
}

function report(results: Result[]): string {
  const [first, ...others] = results as [Result, ...Result[]];
  const rows = results.map((one) => [
    one.ranker,
    ...[one.cards, one.likes, one.matches].map(count),
    one.matchesPer1000Cards.toFixed(2),
    one.gini.toFixed(3),
    count(one.usersMatched),
  ]);
  const comparisons = (first.matches > 0 ? others : []).map(({ ranker, matches }) => {
    const gain = matches / first.matches - 1;
    return `${ranker} gives ${count(Math.abs(gain) * 100)}% ${gain < 0 ? 'fewer' : 'more'} matches than ${first.ranker}.`;
  });
  const head = ['ranker', 'cards', 'likes', 'matches', 'per 1,000 cards', 'Gini', 'people matched'];
  return [table([head, ...rows]), ...comparisons].join('\n');
}
