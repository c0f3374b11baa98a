// The copies of geoshards that a process holds.
import { describe, expect, test, vi } from 'vitest';
import { feed } from '../../projections/feed/feed.ts';
import { planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { activeUsersByCell } from '../../reads/feed/geoshard-loads.ts';
import { indexOf } from '../../reads/feed/index/feed-index.ts';
import { createReader } from '../../reads/reader.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { like, pass } from '../support/events.ts';
import {
  crowd,
  daysAgo,
  feedWorld,
  idsOf,
  lisbon,
  namesOf,
  person,
  shiftClock,
  stillWorld,
  sydney,
} from '../support/feed-world.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce } from '../support/world.ts';

const idsHeld = (world) =>
  indexOf(world.readSide).copies.flatMap((copy) => copy.slots.map((slot) => copy.idOf(slot)).sort());
const tagsHeld = (world) => indexOf(world.readSide).copies.map(({ tag }) => tag);

test('a geoshard is loaded once, and then follows arrivals, departures and erasures', async () => {
  const world = await stillWorld();
  await world.write(world.changes(person('ana', lisbon), ...crowd('p', 9, lisbon), person('syd', sydney)));
  await world.drain('ana');
  const pages = vi.spyOn(world.model.reader, 'page');
  await world.write(world.changes(person('syd', lisbon), person('p0', sydney)));
  await world.model.forget(['p1']);
  expect(idsOf(await world.drain('ana'))).toEqual([...namesOf(crowd('p', 9, lisbon).slice(2)), 'syd']);
  expect(idsHeld(world)).toHaveLength(9);
  expect(pages).not.toHaveBeenCalled();
});

test('one that has fallen behind the list of changes is loaded anew', async () => {
  const world = await stillWorld();
  await world.write(world.changes(person('ana', lisbon, { age_min: 40 })));
  expect(await world.drain('ana')).toEqual([]);
  await world.write(world.changes(person('ben', lisbon, { birth_date: '1970-01-01' })));
  await world.write(world.changes(...crowd('p', 5_600, lisbon)), [feed]);
  const pages = vi.spyOn(world.model.reader, 'page');
  await indexOf(world.readSide).copiesOf(world.model, tagsHeld(world));
  expect(pages).toHaveBeenCalled();
  expect(idsOf(await world.drain('ana'))).toEqual(['ben']);
});

test('it goes on following after Redis has been put back to an earlier state', async () => {
  const world = await stillWorld();
  await world.write(world.changes(person('ana', lisbon), person('ben', lisbon)));
  const key = (name: string) => world.model.storage.key(world.model.placement.tagOf(home.entry), name);
  const home = (await world.model.placement.homesOf(['ana'])).get('ana');
  const names = ['members', 'changes', 'watch'];
  const dumps = await world.redis.use((client) => Promise.all(names.map((name) => client.dumpBuffer(key(name)))));
  const lost = world.changes(person('cat', lisbon));
  await world.write(lost);
  await world.drain('ana');
  await world.redis.use((client) =>
    Promise.all(names.map((name, at) => client.restore(key(name), 0, dumps[at], 'REPLACE'))),
  );
  await world.write(world.changes(person('dee', lisbon)));
  await world.write(lost);
  expect(idsOf(await world.drain('ana'))).toEqual(['ben', 'cat', 'dee']);
});

test('past its memory limit it drops the coldest, and loads that again when asked', async () => {
  const world = await stillWorld({ REQUITE_FEED_INDEX_MB: '1' });
  const places = { l: lisbon, s: sydney, n: { lat: 40.7, lng: -74 } };
  for (const [name, place] of Object.entries(places)) await world.write(world.changes(...crowd(name, 2_500, place)));
  const held = async (asker: string) => {
    expect((await world.read(asker)).profiles).toHaveLength(20);
    return [...new Set(idsHeld(world).map((id) => id[0]))].sort().join('');
  };
  expect([await held('l0'), await held('s0'), await held('l1'), await held('n0'), await held('s1')]).toEqual([
    'l',
    'ls',
    'ls',
    'ln',
    'ns',
  ]);
});

describe('someone idle', () => {
  async function withIdle() {
    const world = await stillWorld();
    await world.write(world.changes(person('ana', lisbon), person('ida', lisbon, { occurred_at: daysAgo(31) })));
    expect(await world.drain('ana')).toEqual([]);
    return world;
  }

  test('is not in the index', async () => {
    expect(idsHeld(await withIdle())).toEqual(['ana']);
  });

  test('is back after reading a feed in another process', async () => {
    const world = await withIdle();
    const reader = createReader(world.settings);
    world.atEnd(reader.close);
    await reader.feed('ida');
    expect(idsOf(await world.drain('ana'))).toEqual(['ida']);
  });

  test('is back after a swipe', async () => {
    const world = await withIdle();
    const swipes = [{ type: 'pass', actor: 'ida', target: 'zed', atMs: Date.now(), id: '1', partition: 0, offset: 0 }];
    await (await world.readSide.signals.live()).write({ ...noEvents(), swipes });
    expect(idsOf(await world.drain('ana'))).toEqual(['ida']);
  });

  test('leaves it within the hour of becoming so', async () => {
    const world = await stillWorld();
    await world.write(world.changes(person('ana', lisbon), person('ida', lisbon, { occurred_at: daysAgo(29.99) })));
    expect(idsOf(await world.drain('ana'))).toEqual(['ida']);
    shiftClock(feedLimits.reloadAfterMs);
    expect(await world.drain('ana')).toEqual([]);
    await expect.poll(() => idsHeld(world), patiently).toEqual(['ana']);
  });
});

test('a ranker gets at least 200 candidates, with signals that are read again once stale', async () => {
  const world = await stillWorld();
  await world.write(world.changes(person('ana', lisbon), ...crowd('p', 1_000, lisbon)));
  const seen = [];
  const ranker = ({ candidates }) => seen.push(candidates) && candidates;
  await world.read('ana', { ranker });
  const exposures = crowd('p', 1_000, lisbon).map(({ user_id }) => ({ user: user_id, impressions: 7 }));
  shiftClock(2 * feedLimits.signalsStaleMs);
  await (await world.readSide.signals.live()).expose(exposures, Date.now());
  await world.read('ana', { ranker });
  expect(seen[0].length).toBeGreaterThanOrEqual(200);
  expect(new Set(seen[1].map(({ signals }) => signals.impressionsToday))).toEqual(new Set([7]));
});

test('the impressions of feeds that are read together are all counted', async () => {
  const world = await stillWorld();
  const people = crowd('p', 12, lisbon);
  await world.write(world.changes(...people));
  await Promise.all(people.map(({ user_id }) => world.read(user_id)));
  const signals = await world.readSide.signals.live();
  const counts = async () => (await signals.of(namesOf(people), Date.now())).map((one) => one.recentImpressions);
  await expect.poll(counts, patiently).toEqual(people.map(() => 11));
});

test('a history that is too long to read whole hides the same cards', async () => {
  const world = await feedWorld();
  const people = crowd('p', 400, lisbon);
  await world.publish(person('ana', lisbon), ...people, ...people.slice(30).map(({ user_id }) => pass('ana', user_id)));
  await world.publish(...Array.from({ length: 17_000 }, (_, index) => pass('ana', `far${index}`)));
  await (await world.start({ roles: ['matcher', 'projections'] })).caughtUp();
  await world.read('ana'); // It fills the cache, with the index in hand.
  expect(idsOf(await world.drain('ana'))).toEqual(namesOf(people.slice(0, 30)));
});

describe('a worldwide asker in a large app', () => {
  let world: Awaited<ReturnType<typeof feedWorld>>;
  const towns = Array.from({ length: 20 }, (_, town) => crowd(`t${town}-`, 5, { lat: 1, lng: town * 9 }));

  setUpOnce(async () => {
    world = await feedWorld();
    const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
    await world.publish(
      person('ana', { lat: 1, lng: 0 }, { radius_km: 20_040 }),
      ...towns.flat(),
      like('t19-0', 'ana'),
    );
    await engine.caughtUp();
    const plan = { version: 1, level: 8, minShards: 20, maxShards: 20 } as const;
    const options = planGeoshards(await activeUsersByCell(world.readSide, 8), plan);
    await rebuild(world.connections.eventLog, world.readSide, [world.readSide.feed], { options });
    await engine.stop();
    // Each geoshard is made to look large.
    const { reader } = await world.readSide.feed.live();
    const newsSince = reader.newsSince.bind(reader);
    reader.newsSince = async (positions) =>
      (await newsSince(positions)).map((news) => ({ ...news, population: 30_000 }));
  });

  test('has only the nearest geoshards loaded by one request, and no liker from beyond them', async () => {
    const { profiles, exhausted } = await world.read('ana', { limit: 50 });
    expect(tagsHeld(world)).toHaveLength(feedLimits.leastGeoshardsSearched);
    expect(idsOf(profiles)).toEqual(expect.arrayContaining(namesOf(towns.slice(0, 3).flat())));
    expect([profiles.length, exhausted, idsOf(profiles).includes('t19-0')]).toEqual([30, false, false]);
  });

  test('reaches everyone in the end', async () => {
    expect(idsOf(await world.drain('ana'))).toEqual(namesOf(towns.flat()));
  });
});
