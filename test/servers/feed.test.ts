import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { signToken } from '../../api/auth.ts';
import { planGeoshards } from '../../projections/feed/geoshards/plan.ts';
import { activeUsersByCell } from '../../reads/feed/geoshard-loads.ts';
import { createReader } from '../../reads/reader.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { seededRandom } from '../../stores/random.ts';
import { originHeader } from '../../streams/codec/origin.ts';
import { block, erase, like, pass, rewind } from '../support/events.ts';
import {
  age,
  bornFor,
  centre,
  crowd,
  daysAgo,
  feedWorld,
  idsOf,
  km,
  lisbon,
  namesOf,
  person,
  shiftClock,
  suits,
} from '../support/feed-world.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce } from '../support/world.ts';

type FeedWorld = Awaited<ReturnType<typeof feedWorld>>;

const roles = ['matcher', 'relay', 'projections'];

test('draining a feed gives exactly what brute force gives, anywhere on Earth and on every edge', async () => {
  const world = await feedWorld({ REQUITE_FEED_POOL_CAP: '60' });
  const random = seededRandom(5);
  const pick = <T>(choices: T[]) => choices[Math.floor(random() * choices.length)]!;
  const around = (lat: number, lng: number, degrees: number) => () => ({
    lat: lat + (random() - 0.5) * degrees,
    lng: ((lng + (random() - 0.5) * degrees + 540) % 360) - 180,
  });
  const places = [
    () => ({ lat: 90 - random() * 1.2, lng: random() * 360 - 180 }),
    () => ({ lat: random() * 1.2 - 90, lng: random() * 360 - 180 }),
    around(-16.8, 180, 2),
    around(35.264, 45, 2), // Three faces of the cube meet here.
    around(0, 0, 0.1), // So do four cells of every level.
    around(40.7, -74, 1),
  ];
  const edgeAges = [19, 22, 23, 27, 28, 32, 33, 37, 38, 42, 43, 50, 51, 70];
  const genders = ['woman', 'man', 'two words, {odd}: *'];
  const people = Array.from({ length: 1_500 }, (_, index) => {
    const [age_min, age_max] = random() < 0.5 ? [18, 99] : [pick(edgeAges), pick(edgeAges)].sort((a, b) => a - b);
    return person(`u${index}`, places[index % places.length]!(), {
      birth_date: bornFor(pick(edgeAges), pick([-1, 0, 1])),
      gender: pick(genders),
      seeking: pick([[], [], [pick(genders)], genders.slice(1)]),
      age_min,
      age_max,
      radius_km: pick([3, 37.5, 80, 160, 160]),
      visibility: random() < 0.85 ? 'visible' : pick(['paused', 'incognito']),
    });
  });
  const askers = people.slice(0, 48);
  const others = people.slice(askers.length);
  const idle = others.filter(() => random() < 0.05);
  const erased = others.slice(-10);
  const events: object[] = [];
  const hidden = new Set<string>();
  const likes = new Set<string>();
  for (const asker of askers) {
    for (const other of others.filter((one) => !idle.includes(one) && suits(asker, one) && random() < 0.4)) {
      const me = asker.user_id;
      const them = other.user_id;
      const [hides, liked, ...story] = pick([
        [true, false, pass(me, them)],
        [true, false, like(me, them)],
        [true, true, like(me, them), like(them, me)],
        [true, false, block(me, them)],
        [true, false, like(them, me, 1), block(them, me, 2)],
        [false, false, pass(me, them, 1), rewind(me, them, 2)],
        [false, false, { ...like(them, me), occurred_at: daysAgo(2) }, rewind(them, me)],
        [false, true, like(them, me)],
        [false, true, { ...like(them, me), occurred_at: daysAgo(200) }],
      ]);
      events.push(...story);
      if (hides) hidden.add(`${me} ${them}`);
      if (liked) likes.add(`${me} ${them}`);
    }
  }
  const engine = await world.start({ roles });
  await world.publish(...people.map((one) => (idle.includes(one) ? { ...one, occurred_at: daysAgo(31) } : one)));
  await world.publish(...events, ...erased.map(({ user_id }) => erase(user_id)));
  await engine.caughtUp();
  // So many geoshards that nearly every circle crosses an edge.
  const options = { version: 1, level: 8, minShards: 40, maxShards: 100 } as const;
  const mapping = planGeoshards(await activeUsersByCell(world.readSide, 8), options);
  await rebuild(world.connections.eventLog, world.readSide, [world.readSide.feed], { options: mapping });

  let total = 0;
  for (const asker of askers) {
    const expected = people.filter((other) => {
      const pair = `${asker.user_id} ${other.user_id}`;
      const shown = other.visibility === 'visible' || (other.visibility === 'incognito' && likes.has(pair));
      return shown && !hidden.has(pair) && !idle.includes(other) && !erased.includes(other) && suits(asker, other);
    });
    const cards = await world.drain(asker.user_id, pick([7, 20, 50]));
    expect(idsOf(cards), asker.user_id).toEqual(namesOf(expected));
    for (const card of cards) {
      const other = expected.find(({ user_id }) => user_id === card.id)!;
      const distance_km = Math.max(2, Math.round(km(asker.location, other.location)));
      expect(card).toEqual({ id: other.user_id, name: other.name, age: age(other), bio: '', photos: [], distance_km });
    }
    total += cards.length;
  }
  expect(total).toBeGreaterThan(500);
}, 120_000);

describe('with a pool cap of 40', () => {
  let world: FeedWorld;
  let reader: ReturnType<typeof createReader>;
  const ranker = ({ candidates }) => {
    const likers = candidates.filter(({ likesAsker }) => likesAsker);
    return [{ id: 'bea' }, ...likers, ...likers];
  };

  setUpOnce(async () => {
    world = await feedWorld({ REQUITE_FEED_POOL_CAP: '40' });
    const engine = await world.start({ roles });
    const people = crowd('p', 300, lisbon);
    const elsewhere = { lat: 10, lng: 10 };
    await world.publish(person('ana', lisbon), person('bea', lisbon, { visibility: 'paused' }), ...people);
    await world.publish(...people.slice(3).map(({ user_id }) => pass('bea', user_id)), like('p7', 'ana'));
    await world.publish(
      person('cat', elsewhere, { age_min: 28 }),
      person('eve', elsewhere),
      person('dee', elsewhere, { birth_date: bornFor(28, 2) }),
    );
    await world.publish(person('fay', { lat: 20, lng: 20 }), person('gus', { lat: 20, lng: 20 }));
    await engine.caughtUp();
    await engine.stop(); // Some tests shift the clock.
    reader = createReader(world.settings, { ranker });
    world.atEnd(reader.close);
  });

  test('the cap bounds a request, not who is reached', async () => {
    const first = await world.read('bea');
    expect(first.exhausted).toBe(false);
    expect(idsOf(await world.drain('bea'))).toEqual(['ana', 'p0', 'p1', 'p2']);
  });

  test('requests made together share no card', async () => {
    await world.startOver('ana');
    const together = await Promise.all([1, 2, 3].map(() => world.read('ana', { random: seededRandom(1) })));
    const ids = idsOf(together.flatMap(({ profiles }) => profiles));
    expect(new Set(ids).size).toBe(ids.length);
  });

  test('a ranker only orders: it can neither add nor repeat a card', async () => {
    await world.startOver('ana');
    const { profiles } = await reader.feed('ana', { limit: 5 });
    expect([profiles[0]!.id, new Set(idsOf(profiles)).size]).toEqual(['p7', 5]);
  });

  test('a limit of 0 is refused', async () => {
    await expect(reader.feed('ana', { limit: 0 })).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
  });

  test('an unknown user is refused', async () => {
    await expect(reader.feed('nobody')).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
  });

  test('a served card is held back, and returns days later', async () => {
    expect(idsOf((await world.read('fay')).profiles)).toEqual(['gus']);
    expect(await world.read('fay')).toEqual({ profiles: [], exhausted: true, unswiped: 1 });
    shiftClock(4 * 86_400_000);
    expect(idsOf((await world.read('fay')).profiles)).toEqual(['gus']);
  });

  test('someone enters an age range on their birthday, with no event', async () => {
    expect(idsOf((await world.read('cat')).profiles)).toEqual(['eve']);
    shiftClock(4 * 86_400_000);
    expect(idsOf((await world.read('cat')).profiles)).toEqual(['dee', 'eve']);
  });
});

describe('over HTTP', () => {
  let world: FeedWorld;
  let engine: Awaited<ReturnType<FeedWorld['start']>>;
  let dir: string;
  const call = async (user: string, path: string, body?: object) => {
    const authorization = `Bearer ${await signToken(world.settings, user, 86_400)}`;
    const init = body && { method: 'PUT', body: JSON.stringify(body) };
    const headers = { authorization, 'content-type': 'application/json' };
    const response = await fetch(`${engine.url}/api/v1${path}`, { ...init, headers });
    return { status: response.status, body: await response.json().catch(() => null) };
  };
  const ping = async (user: string, at: object) => (await call(user, '/users/me/location', at)).status;
  const home = centre({ lat: 10, lng: 10 });
  const watchers = [0, 0.03, 0.11, 0.31].map((north, index) => person(`w${index}`, { lat: 10 + north, lng: 10.02 }));
  // A worker that finds a record outdated adds a copy of the newest, whenever it gets there.
  const records = async () => (await world.records('profile-events')).filter((one) => !one.header(originHeader)).length;
  const porto = { lat: 41.15, lng: -8.61 };
  const away = { lat: -20, lng: 30 };

  setUpOnce(async () => {
    dir = await mkdtemp(join(tmpdir(), 'requite-audit-'));
    world = await feedWorld({
      REQUITE_JWT_SECRET: 'a secret of the feed test, long enough',
      REQUITE_MOVES_PER_HOUR: '2',
      REQUITE_FEED_AUDIT_FILE: join(dir, 'audit.jsonl'),
    });
    world.atEnd(() => rm(dir, { recursive: true }));
    engine = await world.start({ roles: [...roles, 'api'] });
    await world.publish(person('ana', lisbon), ...crowd('p', 80, lisbon), person('ben', home), ...watchers);
    await world.publish(person('host', porto), ...['mover', 'restless', 'sleeper'].map((id) => person(id, away)));
    await engine.caughtUp();
  });

  describe('three pages of a feed', () => {
    let pages;
    beforeAll(async () => {
      pages = [await call('ana', '/feed'), await call('ana', '/feed?limit=500'), await call('ana', '/feed')];
    });

    test('hold 20 cards by default, 50 at most, and say when nobody is left', () => {
      expect(pages.map(({ body }) => [body.profiles.length, body.exhausted])).toEqual([
        [20, false],
        [50, false],
        [10, true],
      ]);
    });

    test('show only the public fields and a rounded distance', () => {
      const { id } = pages[0]!.body.profiles[0];
      expect(pages[0]!.body.profiles[0]).toEqual({ id, name: id, age: 30, bio: '', photos: [], distance_km: 2 });
    });

    test('are in the audit log, without their results', async () => {
      const logged = (await readFile(join(dir, 'audit.jsonl'), 'utf8')).trim().split('\n');
      expect(logged.map((line) => JSON.parse(line)).filter(({ user_id }) => user_id === 'ana')).toEqual(
        [20, 50, 10].map((count) => ({ at: expect.any(String), user_id: 'ana', cell: '0d193', radius_km: 50, count })),
      );
    });
  });

  test('a limit of 0 gets 400', async () => {
    expect((await call('ana', '/feed?limit=0')).status).toBe(400);
  });

  test('a user with no location gets 409', async () => {
    expect(await call('nobody', '/feed')).toMatchObject({ status: 409, body: { code: 'no_location' } });
  });

  test('a ping needs a profile', async () => {
    expect(await ping('nobody', home)).toBe(404);
  });

  test('a ping needs a place on Earth', async () => {
    expect(await ping('ben', { lat: 91, lng: 0 })).toBe(400);
  });

  const received = async () => {
    const all = [];
    for (const { user_id } of watchers) {
      await world.startOver(user_id);
      const { profiles } = (await call(user_id, '/feed?lat=0&lng=0')).body;
      all.push([profiles.find((card) => card.id === 'ben'), (await call(user_id, '/users/ben/profile')).body]);
    }
    return all;
  };

  test('distances are from the stored location, whatever the query says', async () => {
    expect((await received()).map(([card]) => card.distance_km)).toEqual(
      watchers.map(({ location }) => Math.max(2, Math.round(km(home, location)))),
    );
  });

  test('pings inside a cell change nothing that others receive', async () => {
    const before = await received();
    for (const step of [0.003, -0.003, 0.002]) {
      const inside = { lat: home.lat + step, lng: home.lng - step };
      expect(centre(inside)).toEqual(home);
      expect(await ping('ben', inside)).toBe(204);
      expect(await received()).toEqual(before);
    }
  });

  test('pings inside a cell count as activity, but are not logged', async () => {
    const lastActive = async () => (await world.readSide.signals.live()).lastActiveMs('ben');
    const before = { records: await records(), active: await lastActive() };
    for (const step of [0.003, -0.003, 0.002]) await ping('ben', { lat: home.lat + step, lng: home.lng - step });
    expect(await records()).toBe(before.records);
    expect(await lastActive()).toBeGreaterThan(before.active!);
  });

  test('reading the feed counts as activity', async () => {
    const lastActive = async () => (await world.readSide.signals.live()).lastActiveMs('w0');
    const startMs = Date.now();
    await call('w0', '/feed');
    expect(await lastActive()).toBeGreaterThanOrEqual(startMs);
  });

  test('a move shows at once in a feed that was exhausted', async () => {
    expect((await call('host', '/feed')).body).toMatchObject({ profiles: [], exhausted: true });
    expect(await ping('mover', porto)).toBe(204);
    expect(idsOf((await call('host', '/feed')).body.profiles)).toEqual(['mover']);
  });

  test('a move over the hourly limit is refused and not logged, while a ping in place passes', async () => {
    const before = await records();
    const far = { lat: -30, lng: 30 };
    const statuses = [];
    for (const place of [far, away, far, away]) statuses.push(await ping('restless', place));
    expect(statuses).toEqual([204, 204, 429, 204]);
    expect(await records()).toBe(before + 2);
  });

  test('a ping long after the last record reaches the log, and is no move', async () => {
    for (const place of [{ lat: -30, lng: 30 }, away]) expect(await ping('sleeper', place)).toBe(204);
    const before = await records();
    shiftClock(7 * 3_600_000);
    expect(await ping('sleeper', away)).toBe(204);
    expect(await records()).toBe(before + 1);
  });

  test('so does a read of the feed, for a rebuild to know of', async () => {
    const before = await records();
    shiftClock(7 * 3_600_000);
    expect((await call('w1', '/feed')).status).toBe(200);
    await expect.poll(records, patiently).toBe(before + 1);
  });
});

test("a heavy swiper's feed holds nobody swiped on, and everyone else", async () => {
  const world = await feedWorld();
  const people = crowd('u', 1_500, lisbon);
  const swiped = people.slice(0, 900);
  const left = people.slice(900);
  const longAgo = (one, index: number) => ({
    ...(index % 3 ? pass : like)('ana', one.user_id),
    occurred_at: daysAgo(40),
  });
  await world.publish(person('ana', lisbon), ...people, ...swiped.map(longAgo));
  await (await world.start({ roles })).caughtUp();
  expect(idsOf(await world.drain('ana'))).toEqual(namesOf(left));
});
