import { parseArgs } from 'node:util';
import { wholeNumber } from '../../cli/arguments.ts';
import { note, printJson } from '../../cli/output.ts';
import { deviationOf } from '../../projections/feed/geoshards/plan.ts';
import { atRate, flatOut, type Run, rounded } from '../load.ts';
import { withServers } from '../servers.ts';
import { compareWithOneIndex } from './geo-index.ts';
import { movesPerSecond, timeMoves, watcher } from './moves.ts';
import { idOf, Population, placeOf } from './population.ts';
import { postgisBinDir, timePostgis } from './postgis.ts';
import { type Service, withService } from './service.ts';

const flag = (fallback: number): { type: 'string'; default: string } => ({ type: 'string', default: String(fallback) });
const { values } = parseArgs({
  options: {
    users: flag(1_000_000),
    askers: flag(1_000),
    seconds: flag(15),
    rate: flag(700),
    quick: { type: 'boolean' },
  },
});
const users = wholeNumber('--users', 5_000, 10_000_000)(values.users);
const askers = wholeNumber('--askers', 1, users / 20)(values.askers);
const seconds = wholeNumber('--seconds', 1, 3_600)(values.seconds);
const rate = wholeNumber('--rate', 1, 100_000)(values.rate);
const mostP99Ms = 100;
const shortSeconds = Math.ceil(seconds / 4);

/** Warms the API up, and then times it at a load so light that no queue adds to the latency. */
async function lightLoad({ feeds }: Service): Promise<Run> {
  await feeds((work) => flatOut(16, seconds, work));
  return feeds((work) => atRate(rate / 7, seconds, work));
}

/** Tries the target, and then a tenth less each time, until the p99 holds. Each try moves other users. */
async function fixedRates({ connections, feeds, as }: Service): Promise<object[]> {
  const tries: object[] = [];
  for (let offered = rate; ; offered = Math.floor(offered * 0.9)) {
    const lastMover = users - 1 - tries.length * seconds * movesPerSecond;
    const [run, moveToFeed] = await Promise.all([
      feeds((work) => atRate(offered, seconds, work)),
      timeMoves(connections, lastMover, seconds, () => as(watcher, '/feed')),
    ]);
    tries.push({ offered, ...run, moveToFeed });
    if ((run.failed === 0 && run.p99Ms < mostP99Ms) || offered < rate / 4) return tries;
  }
}

async function geoshardFigures({ readSide, mapping }: Service, population: Population): Promise<object> {
  const model = await readSide.feed.live();
  const count = mapping.shards.length;
  const most = Math.max(...mapping.shards.map(({ load }) => load!));
  let asked = 0;
  for (let asker = 0; asker < askers; asker++) asked += model.poolsFor(population.entry(asker)).tags.length;
  return {
    count,
    largestOverMean: rounded((most * count) / users),
    deviationOverMean: rounded((deviationOf(mapping.shards) * count) / users),
    askedPerQuery: rounded(asked / askers),
  };
}

async function measure(service: Service, population: Population) {
  const { readSide, as, feeds, redisBytesPerUser } = service;
  note('Timing feeds.');
  const light = await lightLoad(service);
  const fixed = await fixedRates(service);
  const most = await feeds((work) => flatOut(64, seconds, work));
  note('Timing location updates.');
  const put = (turn: number, place: number): Promise<string> =>
    as(idOf(askers + (turn % askers)), '/users/me/location', placeOf(place));
  const pings = await flatOut(32, shortSeconds, (turn) => put(turn, askers + (turn % askers)));
  const moves = await flatOut(64, shortSeconds, (turn) => put(turn, turn));
  return {
    feeds: { light, fixed, most },
    locationUpdates: { pings, moves },
    redisBytesPerUser,
    geoshards: await geoshardFigures(service, population),
    candidateSearch: values.quick ? undefined : await compareWithOneIndex(readSide, population, shortSeconds),
  };
}

async function postgisFigures(population: Population, feedsPerSecond: number): Promise<object> {
  const binDir = postgisBinDir();
  note(binDir ? 'Timing PostGIS.' : "Skipping PostGIS: install Debian's postgresql and postgresql-postgis to compare.");
  if (!binDir) return { skipped: 'PostGIS is not installed.' };
  const run = await timePostgis(binDir, population, seconds);
  return { ...run, gain: rounded(feedsPerSecond / run.perSecond) };
}

await withServers(async (servers) => {
  const population = new Population(users, askers);
  const full = await withService(servers, population, (service) => measure(service, population));
  if (values.quick) return printJson({ users, askers, ...full });
  const tenth = await withService(servers, new Population(Math.floor(users / 10), askers), lightLoad);
  const { p50Ms, p99Ms } = full.feeds.light;
  const tenthOfUsers = { ...tenth, p50Growth: rounded(p50Ms / tenth.p50Ms), p99Growth: rounded(p99Ms / tenth.p99Ms) };
  const postgis = await postgisFigures(population, full.feeds.most.perSecond);
  await printJson({ users, askers, ...full, tenthOfUsers, postgis });
});
