import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { bucketOf } from '../../projections/core/buckets.ts';
import { profiles } from '../../projections/profiles/profiles.ts';
import { signals } from '../../projections/signals/signals.ts';
import { indexOf } from '../../reads/feed/index/feed-index.ts';
import { seededRandom } from '../../stores/random.ts';
import {
  crowd,
  feedWorld,
  idsOf,
  lisbon,
  namesOf,
  type Person,
  person,
  stillWorld,
  sydney,
} from '../support/feed-world.ts';
import { setUpOnce } from '../support/world.ts';

type World = Awaited<ReturnType<typeof feedWorld>>;

async function keysOf({ redis }: World, pattern: string) {
  const keys = new Set<string>();
  for await (const page of redis.scan(`${redis.prefix}${pattern}`)) for (const key of page) keys.add(key);
  return [...keys];
}

/** The id of every member of every geoshard, with repeats. */
async function pooled(world: World) {
  const keys = await keysOf(world, 'feed_*:members');
  const entries = await world.redis.use((client) => Promise.all(keys.map((key) => client.hvals(key))));
  return entries.flatMap((pool) => pool.map((entry) => entry.split(' ')[2]!)).sort();
}

async function travellersWorld() {
  const world = await stillWorld();
  await world.write(world.changes(person('ana', lisbon), person('syd', sydney)));
  const travellers = crowd('t', 60, lisbon);
  return { world, travellers };
}

async function expectOnlyInLisbon(world: World, travellers: Person[]) {
  expect(await pooled(world)).toEqual(['ana', 'syd', ...namesOf(travellers)]);
  expect(idsOf(await world.drain('ana'))).toEqual(namesOf(travellers));
  expect(await world.drain('syd')).toEqual([]);
}

test('a traveller ends in exactly one place, whatever the order and overlap of the writes', async () => {
  const { world, travellers } = await travellersWorld();
  const random = seededRandom(1);
  const trips = travellers.map((one) =>
    [lisbon, sydney, lisbon].map((location) => world.changes({ ...one, location })),
  );
  for (const trip of trips) await world.write(trip[2], [profiles, signals]);
  for (const [index, trip] of trips.entries()) {
    const writes = [...trip, ...trip.slice(0, index % 3)].sort(() => random() - 0.5);
    if (index % 2) await Promise.all(writes.map((events) => world.model.write(events)));
    else for (const events of writes) await world.model.write(events);
  }
  await expectOnlyInLisbon(world, travellers);
});

test('a writer that stalls between its two steps, while a newer one does both, leaves no second entry', async () => {
  const { world, travellers } = await travellersWorld();
  await world.write(world.changes(...travellers));
  const away = world.changes(person('t0', sydney));
  const back = world.changes(person('t0', lisbon));
  const { storage } = world.model;
  const write = storage.write.bind(storage);
  storage.write = async (...args) => {
    storage.write = write;
    const replies = await write(...args);
    await world.write(back);
    return replies;
  };
  await world.model.write(away);
  await expectOnlyInLisbon(world, travellers);
});

test('forgotten travellers leave nothing in any place that they were in', async () => {
  const { world, travellers } = await travellersWorld();
  for (const location of [lisbon, sydney, lisbon]) {
    await world.write(world.changes(...travellers.map((one) => ({ ...one, location }))));
  }
  await world.model.forget(namesOf(travellers));
  const hashes = [...(await keysOf(world, 'feed_*:left')), ...(await keysOf(world, 'feed_*:homes'))];
  const left = await world.redis.use((client) => Promise.all(hashes.map((key) => client.hkeys(key))));
  expect([...new Set(left.flat())].sort()).toEqual(['ana', 'syd']);
  expect(await pooled(world)).toEqual(['ana', 'syd']);
});

describe('when the feed has missed changes', () => {
  const seen: Record<string, unknown> = {};

  setUpOnce(async () => {
    const world = await stillWorld();
    const { model, changes, write } = world;
    await write(
      changes(person('syd', sydney), ...['ana', 'moved', 'paused', 'hidden', 'picky'].map((id) => person(id, lisbon))),
    );
    const unheard = changes(
      person('moved', sydney),
      person('paused', lisbon, { visibility: 'paused' }),
      person('hidden', lisbon, { visibility: 'incognito' }),
      person('picky', lisbon, { seeking: ['man'] }),
      person('new', sydney),
      person('swept', sydney),
    );
    await write(unheard, [profiles, signals]);
    seen.missingAtFirst = await model.missing(unheard);
    seen.byAna = await world.drain('ana');
    seen.byNewcomer = idsOf(await world.drain('new'));
    seen.missingAfterReads = await model.missing(unheard);

    // The asker's own entry is stale, and then the home that would say where it lies is lost too.
    await write(changes(person('picky', sydney)), [profiles]);
    seen.byStaleAsker = idsOf(await world.drain('picky'));
    await world.redis.use((client) => client.hdel(model.storage.key(bucketOf('ana'), 'homes'), 'ana'));
    await write(changes(person('ana', sydney)));
    await model.sweep(Date.now());
    seen.pooledAfterSweep = await pooled(world);
    seen.missingAfterSweep = await model.missing(unheard);
  });

  test('each is reported as missing', () => {
    expect(seen.missingAtFirst).toHaveLength(6);
  });

  test('stale entries are never shown', () => {
    expect(seen.byAna).toEqual([]);
  });

  test('an asker with no entry gets a feed', () => {
    expect(seen.byNewcomer).toEqual(['moved', 'syd']);
  });

  test('reads refeed the entries that they meet', () => {
    expect(seen.missingAfterReads).toEqual(['the place of swept']);
  });

  test('an asker whose own entry is stale gets the feed of their new place', () => {
    expect(seen.byStaleAsker).toEqual(['moved', 'new', 'syd']);
  });

  test('the sweep leaves everyone in one geoshard, even someone whose home was lost', () => {
    expect(seen.pooledAfterSweep).toEqual(['ana', 'hidden', 'moved', 'new', 'picky', 'swept', 'syd']);
    expect(seen.missingAfterSweep).toEqual([]);
  });
});

describe('a geoshard that loses its people', () => {
  const women = crowd('w', 30, lisbon);
  const men = crowd('m', 30, lisbon).map((one) => ({ ...one, gender: 'man' }));
  const far = crowd('s', 30, sydney);

  async function afterLosingTheMen() {
    const world = await stillWorld();
    await world.write(world.changes(person('ana', lisbon, { gender: 'other' }), ...women, ...men, ...far));
    expect(await world.drain('ana')).toHaveLength(60);
    const keys = await keysOf(world, 'feed_*:members');
    await world.redis.use(async (client) => {
      for (const key of keys) {
        for (const [field, member] of Object.entries(await client.hgetall(key)))
          if (member.split(' ')[2].startsWith('m')) await client.hdel(key, field);
      }
    });
    indexOf(world.readSide).clear(); // As in a process that starts after the loss.
    await world.startOver('ana');
    return world;
  }

  test('is unavailable in place of exhausted, while the others go on', async () => {
    const world = await afterLosingTheMen();
    expect(await world.read('ana', { limit: 50 })).toMatchObject({ exhausted: false, profiles: { length: 30 } });
    await expect(world.read('ana')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    expect(await world.drain('s0')).toHaveLength(29);
  });

  test('is flagged whether Redis or the log lost them, until the worker has refed it', async () => {
    const world = await afterLosingTheMen();
    await world.read('ana', { limit: 50 });
    await expect(world.read('ana')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    await world.drain('s0');
    await world.write(world.changes(...far.slice(15).map((one) => ({ ...one, visibility: 'paused' as const }))));
    await expect(world.read('s0')).rejects.toMatchObject({ code: 'UNAVAILABLE' });

    await world.start({ roles: ['projections'] });
    const flags = async () => (await world.model.watch.check(world.model.geoshards.tags)).filter((one) => one.flagged);
    await expect.poll(flags, { timeout: 60_000, interval: 200 }).toEqual([]);
    expect(idsOf((await world.read('ana', { limit: 50 })).profiles)).toEqual(namesOf(men));
  }, 90_000);
});

test('resharding under reads and moves loses and doubles nobody', async () => {
  const world = await feedWorld();
  const dir = await mkdtemp(join(tmpdir(), 'requite-geoshards-'));
  onTestFinished(() => rm(dir, { recursive: true }));
  const random = seededRandom(2);
  const nearby = () => ({ lat: lisbon.lat + (random() - 0.5) * 1.6, lng: lisbon.lng + (random() - 0.5) * 1.6 });
  const settled = Array.from({ length: 120 }, (_, index) => person(`s${index}`, nearby()));
  const movers = crowd('m', 7, lisbon); // Any more leaving together could rightly flag a small geoshard.
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await world.publish(person('ana', lisbon, { radius_km: 160 }), ...settled, ...movers);
  await engine.caughtUp();

  const plan = await world.spawn(['geoshards', 'plan', '--min-shards', '6', '--max-shards', '12']).exited;
  expect(plan.code, plan.stderr).toBe(0);
  await writeFile(join(dir, 'plan.json'), plan.stdout);
  const apply = world.spawn(['geoshards', 'apply', join(dir, 'plan.json')]);
  const versions = new Set<number>();
  while (apply.child.exitCode === null) {
    for (const mover of movers) mover.location = random() < 0.5 ? sydney : nearby();
    const [cards] = await Promise.all([world.drain('ana'), world.publish(...movers)]);
    const ids = idsOf(cards);
    expect(ids.filter((id) => id.startsWith('s'))).toEqual(namesOf(settled));
    expect(new Set(ids).size).toBe(ids.length);
    versions.add((await world.readSide.feed.live()).geoshards.mapping.version);
  }
  expect(await apply.exited).toMatchObject({ code: 0 });
  expect([...versions]).toEqual([0, 1]);
  await engine.caughtUp();
  expect(await pooled(world)).toEqual(['ana', ...namesOf([...settled, ...movers])]);
  expect(await keysOf(world, 'feed_v2_0:*')).toEqual([]);
  expect(idsOf(await world.drain('ana'))).toEqual(
    namesOf([...settled, ...movers.filter((one) => one.location !== sydney)]),
  );
  const status = JSON.parse((await world.spawn(['geoshards', 'status', '--json']).exited).stdout);
  expect(status).toMatchObject(JSON.parse(plan.stdout));
}, 120_000);
