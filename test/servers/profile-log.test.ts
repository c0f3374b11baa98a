// What compaction leaves of profile-events gives the same profiles, and nothing of someone erased.
import { describe, expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { appendErasures, unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { erase, like } from '../support/events.ts';
import { bornFor, lisbon, person, sydney } from '../support/feed-world.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { parsed } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { compactedCopy, lastRecords, profileRecord, writeToPartition } from '../support/profile-log.ts';
import { placesHolding } from '../support/stored.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const workers = { roles: ['matcher', 'relay', 'projections'] } as const;

function readerOf(world: World) {
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  return reader;
}

describe('a rebuild from the compacted log ends as the live run did', () => {
  const histories = {
    flawed: [{ name: 'Good' }, { name: '' }],
    child: [{}, { birth_date: bornFor(15) }],
    childThenFlawed: [{}, { birth_date: bornFor(15) }, { name: '' }],
    childFromTheStart: [{ birth_date: bornFor(15) }, { name: '' }],
    paused: [{}, { visibility: 'paused', photos: ['x'] }],
    lifted: [{}, { birth_date: bornFor(15) }, { name: 'Again' }, { name: '' }],
    pinged: [{}, { birth_date: bornFor(15) }],
  };
  const users = Object.keys(histories);
  const reads = {};

  setUpOnce(async () => {
    const world = await newApiWorld();
    const api = await startHttp(world, everyRole);
    for (const step of [0, 1, 2, 3]) {
      await world.publishRaw(
        'profile-events',
        ...users.filter((user) => histories[user][step]).map((user) => profileRecord(user, histories[user][step])),
      );
      await api.caughtUp();
    }
    await api.as('pinged').send('PUT', '/users/me/location', sydney);
    await api.caughtUp();
    await api.stop();
    const copy = await newWorld();
    await compactedCopy(world, copy);
    await (await copy.start(workers)).caughtUp();
    for (const [name, reader] of Object.entries({ live: readerOf(world), rebuilt: readerOf(copy) })) {
      reads[name] = {};
      for (const user of users) {
        const profile = await reader.profile(user);
        reads[name][user] = {
          name: profile?.name,
          visibility: profile?.visibility,
          isShown: (await reader.showable('x', [user])).length > 0,
        };
      }
    }
  });

  test.each([
    ['flawed', { name: 'Good', visibility: 'visible', isShown: true }],
    ['child', { name: 'child', isShown: false }],
    ['childThenFlawed', { isShown: false }],
    ['childFromTheStart', { name: undefined, isShown: false }],
    ['paused', { name: 'paused', visibility: 'paused' }],
    ['lifted', { name: 'Again', isShown: true }],
    ['pinged', { isShown: false }],
  ])('for %s', (user, expected) => {
    expect(reads.live[user]).toMatchObject(expected);
    expect(reads.rebuilt[user]).toEqual(reads.live[user]);
  });
});

test('a ping does not undo a pause that the workers had not read yet', async () => {
  const world = await newApiWorld();
  const ana = (await startHttp(world)).as('ana');
  await ana.putProfile('Ana', { location: lisbon });
  await world.publish(person('ana', lisbon, { visibility: 'paused' }));
  expect((await ana.send('PUT', '/users/me/location', sydney)).status).toBe(204);
  const engine = await world.start(workers);
  await engine.caughtUp().finally(engine.stop);
  expect((await ana.get('/users/me')).body.visibility).toBe('paused');
  expect((await decodeRecords(await lastRecords(world), world.connections.schemas)).profiles).toMatchObject([
    { profile: { visibility: 'paused' } },
  ]);
});

describe('an erasure', () => {
  const profilesLeft = (world: World) =>
    expect.poll(async () => (await lastRecords(world)).filter(({ value }) => value).length, patiently);
  const isPurged = (world: World) =>
    expect.poll(() => placesHolding(world, /\bana\b/), patiently).toEqual(['erasures']);

  async function start() {
    const world = await newWorld();
    return { world, engine: await world.start(workers) };
  }

  test('leaves a tombstone on every partition and under every key that holds the profile', async () => {
    const { world, engine } = await start();
    for (const partition of [0, 1, 2]) await writeToPartition(world, partition, profileRecord('ana'));
    await world.publishRaw('profile-events', profileRecord('ana', {}, '{"user_id":"ana"}'));
    await world.publish(erase('ana')).then(engine.caughtUp);
    await profilesLeft(world).toBe(0);
    await isPurged(world);
  });

  test.each([{}, { name: '' }])('removes a profile that is published after it: %j', async (more) => {
    const { world, engine } = await start();
    await world.publish(erase('ana')).then(engine.caughtUp);
    await expect.poll(() => unpurgedUsers(world.connections.shards), patiently).toEqual([]);
    await world.publishRaw('profile-events', profileRecord('ana', more));
    await profilesLeft(world).toBe(0);
    await isPurged(world);
  });

  test("purges an abandoned rebuild's edition", async () => {
    const { world, engine } = await start();
    await world.publish(like('ana', 'ben')).then(engine.caughtUp);
    const { likes } = world.connections.readSide;
    const swipes = [{ ...parsed(like('ana', 'ben')), atMs: Date.now() }];
    await likes.modelOf(await likes.begin(likes.projection.version, 'first')).write({ ...noEvents(), swipes });
    await likes.begin(likes.projection.version, 'second');
    await world.publish(erase('ana')).then(engine.caughtUp);
    await isPurged(world);
  });

  test('is not skipped when a restore has set its numbers back', async () => {
    const { db, connections } = await newWorld();
    const store = async (user: string) => appendErasures(db, await connections.shards.map(), [parsed(erase(user, 1))]);
    await store('ana');
    await connections.readSide.erased.among(() => ['ana']);
    await db.query('delete from requite.erasures');
    await db.query(
      `select setval(format('%I.%I', schemaname, sequencename), 1, false) from pg_sequences
       where schemaname = $1 and sequencename like 'erasure%'`,
      [db.schema],
    );
    await store('ben');
    expect([...(await connections.readSide.erased.among(() => ['ben']))]).toEqual(['ben']);
  });
});
