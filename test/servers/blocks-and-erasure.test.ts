import { expect, test } from 'vitest';
import { inbox } from '../../projections/inbox/inbox.ts';
import { matches } from '../../projections/matches/matches.ts';
import { createReader } from '../../reads/reader.ts';
import { block, erase } from '../support/events.ts';
import { newApiWorld, startHttp } from '../support/http.ts';
import { flushRedis, placesHolding, snapshotRedis, wipePostgres } from '../support/stored.ts';

const patiently = { timeout: 90_000, interval: 200 };
const startWorkers = (world) => world.start({ roles: ['matcher', 'relay', 'projections'] });

test('G4: a block holds with workers stopped, Redis restored or flushed, and after a replay', async () => {
  const world = await newApiWorld();
  const { as } = await startHttp(world);
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  const hidden = ['matched', 'liker', 'liked', 'streamed'];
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
  async function expectApart(failures = []) {
    expect(await shownTo('ana', ['friend', ...hidden])).toEqual(['friend', ...failures]);
    for (const user of hidden) expect(await shownTo(user, ['ana'])).toEqual(failures);
    expect(await reader.showable('ana', ['friend', ...hidden])).toEqual(['friend']);
  }
  const knownToRedis = async () => [...(await (await world.connections.readSide.blocks.live()).among('ana', hidden))];

  expect(await shownTo('ana', hidden)).toEqual(['matched', 'liker', 'liked']);
  await Promise.all([as('ana').block('matched'), as('ana').block('liker'), as('liked').block('ana')]);
  await expectApart();

  // Redis knows of no block from here on, so only the check on PostgreSQL can keep them apart.
  await restore();
  expect(await knownToRedis()).toEqual([]);
  await expectApart();
  await flushRedis(world);
  await expectApart([503]); // Who liked me fails, and does not come back empty.

  await wipePostgres(world);
  expect(await shownTo('ana', ['friend'])).toEqual([503, 503, 503]);
  workers = await startWorkers(world);
  await expect
    .poll(async () => {
      const shown = await shownTo('ana', ['friend', ...hidden]);
      expect.soft(shown.filter((one) => hidden.includes(one))).toEqual([]);
      return shown;
    }, patiently)
    .toEqual(['friend']);
  await workers.caughtUp();
  await expectApart();
  expect(await knownToRedis()).toEqual(hidden);
});

test('an erasure leaves only the retired id, also after a restore and a replay', async () => {
  const world = await newApiWorld({ REQUITE_DAILY_LIKES: '100', REQUITE_SCHEMA_REGISTRY_URL: '' });
  const { as, stop } = await startHttp(world);
  let workers = await startWorkers(world);
  const doomed = ['doomed1', 'doomed2'];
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
  const traces = () => placesHolding(world, /doomed|Zenobia/).catch(String);
  const untilOnlyRetired = () => expect.poll(traces, patiently).toEqual(['erasures']);
  expect((await traces()).length).toBeGreaterThan(15);
  const restore = await snapshotRedis(world);

  expect((await as('doomed1').delete('/users/me')).status).toBe(204);
  for (const user of ['ana', 'ben', 'gus']) {
    for (const path of ['/matches', '/likes/incoming', '/blocks', '/users/me/export']) {
      expect((await as(user, { premium: true }).get(path)).text).not.toContain('doomed1');
    }
  }
  await world.publish(erase('doomed2'));
  await untilOnlyRetired();
  const profiles = await world.records('profile-events');
  for (const user of doomed) expect(profiles.findLast(({ key }) => String(key) === user).value).toBeNull();
  expect((await as('ana').like('doomed1', 'doomed1')).body).toEqual({ status: 'recorded' });
  const heard = await (await as('ana').listen('v1')).next(5);
  expect(heard.filter(({ event }) => event === 'unmatch')).toHaveLength(2);

  await workers.stop();
  await restore();
  expect(await traces()).not.toEqual(['erasures']);
  workers = await startWorkers(world);
  await untilOnlyRetired();

  await workers.stop();
  for (const projection of [matches, inbox])
    await (await world.connections.readSide[projection.name].live()).storage.drop();
  workers = await startWorkers(world);
  await workers.caughtUp();
  await untilOnlyRetired();

  await Promise.all([workers.stop(), stop()]);
  await Promise.all([wipePostgres(world), flushRedis(world)]);
  await (await startWorkers(world)).caughtUp();
  await untilOnlyRetired();
  expect(await world.matches()).toMatchObject([{ user_a: 'ana', user_b: 'ben' }]);
});
