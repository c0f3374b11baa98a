import { describe, expect, test, vi } from 'vitest';
import { inbox } from '../../projections/inbox/inbox.ts';
import { matches } from '../../projections/matches/matches.ts';
import { createReader } from '../../reads/reader.ts';
import { block, erase } from '../support/events.ts';
import { newApiWorld, startHttp } from '../support/http.ts';
import { flushRedis, placesHolding, snapshotRedis, wipePostgres } from '../support/stored.ts';
import { setUpOnce, type World } from '../support/world.ts';

const patiently = { timeout: 90_000, interval: 200 };
const startWorkers = (world) => world.start({ roles: ['matcher', 'relay', 'projections'] });

// Each fault is laid on top of the last, so the story runs once and the tests read what was seen on the way.
describe('G4: a block', () => {
  const hidden = ['matched', 'liker', 'liked', 'streamed'];
  const seen: Record<string, unknown> = {};
  const shownDuringReplay: string[] = [];
  const apart = (failures = []) => ({
    toAna: ['friend', ...failures],
    toOthers: hidden.map(() => failures),
    showable: ['friend'],
  });

  setUpOnce(async () => {
    const world = await newApiWorld();
    const { as } = await startHttp(world);
    const reader = createReader(world.settings);
    world.atEnd(reader.close);
    for (const user of ['ana', 'friend', ...hidden]) await as(user).putProfile();
    for (const user of ['matched', 'liker', 'streamed', 'friend']) await as(user).like('ana');
    for (const user of ['matched', 'liked', 'friend']) await as('ana').like(user);
    let workers = await startWorkers(world);
    await workers.caughtUp();
    const restore = await snapshotRedis(world);
    await world.publish(block('streamed', 'ana'));
    await workers.caughtUp();
    await workers.stop();

    /** Whom the user is shown on any route, or the status of those that fail. */
    async function shownTo(user, others) {
      const { get } = as(user, { premium: true });
      const paths = ['/matches', '/likes/incoming', ...others.map((other) => `/users/${other}/profile`)];
      const answers = await Promise.all(paths.map(get));
      const shown = others.filter((other) => answers.some(({ text }) => text.includes(`"${other}"`)));
      return [...shown, ...answers.map(({ status }) => status).filter((status) => status >= 500)];
    }
    const views = async () => ({
      toAna: await shownTo('ana', ['friend', ...hidden]),
      toOthers: await Promise.all(hidden.map((user) => shownTo(user, ['ana']))),
      showable: await reader.showable('ana', ['friend', ...hidden]),
    });
    const knownToRedis = async () => [
      ...(await (await world.connections.readSide.blocks.live()).filter.among('ana', hidden)),
    ];

    seen.streamed = await shownTo('ana', hidden);
    await Promise.all([as('ana').block('matched'), as('ana').block('liker'), as('liked').block('ana')]);
    seen.stopped = await views();

    await restore();
    seen.restored = { knownToRedis: await knownToRedis(), ...(await views()) };
    await flushRedis(world);
    seen.flushed = await views();

    await wipePostgres(world);
    seen.wiped = await shownTo('ana', ['friend']);
    workers = await startWorkers(world);
    await vi.waitFor(async () => {
      const shown = await shownTo('ana', ['friend', ...hidden]);
      shownDuringReplay.push(...shown);
      expect(shown).toEqual(['friend']);
    }, patiently);
    await workers.caughtUp();
    seen.replayed = await views();
    seen.knownToRedis = await knownToRedis();
  });

  test('that was published to Kafka hides that user alone', () => {
    expect(seen.streamed).toEqual(['matched', 'liker', 'liked']);
  });

  test('holds with the workers stopped', () => {
    expect(seen.stopped).toEqual(apart());
  });

  test('holds by PostgreSQL alone when Redis is restored to before it', () => {
    expect(seen.restored).toEqual({ knownToRedis: [], ...apart() });
  });

  test('holds when Redis is flushed, as who liked me fails and does not come back empty', () => {
    expect(seen.flushed).toEqual(apart([503]));
  });

  test('holds when PostgreSQL is lost too, as every read fails', () => {
    expect(seen.wiped).toEqual([503, 503, 503]);
  });

  test('holds during a replay', () => {
    expect(shownDuringReplay.filter((one) => hidden.includes(one))).toEqual([]);
  });

  test('holds after a replay', () => {
    expect(seen.replayed).toEqual(apart());
  });

  test('is back in Redis after a replay', () => {
    expect(seen.knownToRedis).toEqual(hidden);
  });
});

describe('an erasure', () => {
  const doomed = ['doomed1', 'doomed2'];
  let world: World;
  let api;
  let workers;
  let restore: () => Promise<unknown>;
  const answersAtOnce: string[] = [];
  const as = (user: string, claims = {}) => api.as(user, claims);
  const traces = () => placesHolding(world, /doomed|Zenobia/).catch(String);
  const untilOnlyRetired = () => expect.poll(traces, patiently).toEqual(['erasures']);

  setUpOnce(async () => {
    world = await newApiWorld({ REQUITE_DAILY_LIKES: '100', REQUITE_SCHEMA_REGISTRY_URL: '' });
    api = await startHttp(world);
    workers = await startWorkers(world);
    for (const user of doomed) {
      const client = as(user);
      await client.putProfile('Zenobia', { bio: 'Zenobia sails', location: { lat: 38.72, lng: -9.14 } });
      await Promise.all([client.like('ana', 'key'), client.superLike('ben'), client.pass('cho')]);
      await Promise.all([as('ana').like(user, user), as('dev').like(user), as('eve').pass(user)]);
      await as('eve').rewind(user);
      await Promise.all([client.block('fay', 'Zenobia minds'), as('gus').block(user, 'Zenobia is rude')]);
    }
    await as('ana').like('ben');
    await as('ben').like('ana');
    await workers.caughtUp();
    expect((await traces()).length).toBeGreaterThan(15);
    restore = await snapshotRedis(world);

    expect((await as('doomed1').delete('/users/me')).status).toBe(204);
    for (const user of ['ana', 'ben', 'gus']) {
      for (const path of ['/matches', '/likes/incoming', '/blocks', '/users/me/export']) {
        answersAtOnce.push((await as(user, { premium: true }).get(path)).text);
      }
    }
    await world.publish(erase('doomed2'));
  });

  test("is at once in force on other users' routes", () => {
    expect(answersAtOnce.join('\n')).not.toContain('doomed1');
  });

  test('leaves only the retired id in the stores', async () => {
    await untilOnlyRetired();
  });

  test("ends the profile's history with a tombstone", async () => {
    await untilOnlyRetired();
    const profiles = await world.records('profile-events');
    for (const user of doomed) expect(profiles.findLast(({ key }) => String(key) === user).value).toBeNull();
  });

  test('takes the match out of an answer that an idempotency key repeats', async () => {
    await untilOnlyRetired();
    expect((await as('ana').like('doomed1', 'doomed1')).body).toEqual({ status: 'recorded' });
  });

  test('reaches a match as an unmatch', async () => {
    await untilOnlyRetired();
    const heard = await (await as('ana').listen('v1')).next(5);
    expect(heard.filter(({ event }) => event === 'unmatch')).toHaveLength(2);
  });

  test('empties the export before the purge has run', async () => {
    await workers.stop();
    await as('brief').putProfile();
    await as('brief').like('ana');
    const matching = await world.start();
    await world.publish(erase('brief')).then(matching.caughtUp).finally(matching.stop);
    expect((await as('brief').get('/users/me/export')).body).toMatchObject({ last_active_at: null, swipes: [] });
    workers = await startWorkers(world);
  });

  test('is done again after Redis is restored', async () => {
    await untilOnlyRetired();
    await workers.stop();
    await restore();
    expect(await traces()).not.toEqual(['erasures']);
    workers = await startWorkers(world);
    await untilOnlyRetired();
  });

  test('is done again after projections are rebuilt', async () => {
    await workers.stop();
    for (const projection of [matches, inbox])
      await (await world.connections.readSide[projection.name].live()).storage.drop();
    workers = await startWorkers(world);
    await workers.caughtUp();
    await untilOnlyRetired();
  });

  test("is done again after a replay into empty stores, which keeps other users' matches", async () => {
    await Promise.all([workers.stop(), api.stop()]);
    await Promise.all([wipePostgres(world), flushRedis(world)]);
    workers = await startWorkers(world);
    await workers.caughtUp();
    await untilOnlyRetired();
    expect(await world.matches()).toMatchObject([{ user_a: 'ana', user_b: 'ben' }]);
    api = await startHttp(world);
  });
});
