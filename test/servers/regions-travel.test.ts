import { expect, test } from 'vitest';
import { Sender } from '../../stores/kafka/sender.ts';
import { like } from '../support/events.ts';
import { profileOf } from '../support/http.ts';
import { operator, topicOf } from '../support/kafka.ts';
import { announced } from '../support/match-log.ts';
import { cities, eventually, newRegion, type TestRegion } from '../support/regions.ts';
import { setUpOnce } from '../support/world.ts';

const daysAgo = (days: number) => new Date(Date.now() - days * 86_400_000).toISOString();
const idsIn = ({ body }) => body.profiles.map(({ id }) => id).sort();

/** Whom a new resident, who has been served nothing yet, is shown. */
async function shownToNewcomer(region: TestRegion, user: string) {
  await region.signUp(user);
  const ids = idsIn(await region.as(user).get('/feed?limit=50'));
  await region.as(user).delete('/users/me');
  return ids;
}

type Engine = Awaited<ReturnType<TestRegion['run']>>;

let eu: TestRegion;
let us: TestRegion;
let asia: TestRegion;
let entries: object[];
let euEngine: Engine;
let usEngine: Engine;
let asiaEngine: Engine;

const staleAna = () => eu.as('ana', { region: 'eu' }); // Her token still names her first home.
const ofAna = async (region: TestRegion) => (await region.matches()).filter(({ user_a }) => user_a === 'ana');

setUpOnce(async () => {
  eu = await newRegion('eu');
  us = await newRegion('us');
  asia = await newRegion('asia');
  entries = [eu, us, asia].map((region) => region.entry());
  [euEngine, usEngine, asiaEngine] = await Promise.all([eu, us, asia].map((region) => region.run(entries)));
  await Promise.all([eu.signUp('ana', 'ben', 'cat', 'dan', 'fay'), us.signUp('rex', 'sam', 'tom'), asia.signUp('yui')]);
});

let stepsDeclared = 0;
let stepsPassed = 0;

/** A step needs those before it. After a failure the rest are skipped, so that one name says what broke. */
function step(name: string, check: () => Promise<void>) {
  const position = stepsDeclared++;
  test(name, async ({ skip }) => {
    if (stepsPassed < position) skip('An earlier step of the journey failed or did not run.');
    await check();
    stepsPassed++;
  });
}

step('the first location sets the home, wherever the request arrives and whatever it asks for', async () => {
  const first = await eu.as('uma').putProfile('uma', { location: cities.us, home_region: 'asia' });
  expect([first.body.home_region, first.headers['requite-region']]).toEqual(['us', 'us']);
  expect(await eu.stored('uma')).toBeNull();
  expect((await eu.as('uma').get('/users/me')).body.name).toBe('uma');
});

step('a swipe that arrives in another region is handled at home', async () => {
  expect((await asia.as('ana', { region: 'eu' }).like('ben', 'key')).status).toBe(201);
  expect((await asia.as('ana', { region: 'eu' }).like('ben')).body.code).toBe('duplicate_swipe');
  expect(await asia.records('swipe-events')).toEqual([]);
});

step('a first ping sets the home of a profile with no location', async () => {
  await asia.as('val').putProfile();
  await asia.as('val').send('PUT', '/users/me/location', cities.eu);
  await eventually(async () => (await asia.as('val').get('/users/me')).headers['requite-region']).toBe('eu');
});

step("a match across regions sends a card with no location, which is in nobody's feed", async () => {
  // Ana's history at home, and with a third region.
  await eu.as('ben').like('ana');
  await Promise.all([
    eu.as('cat').block('ana', 'her own words'),
    eu.as('ana').block('dan', 'rude'),
    us.as('rex').block('ana'),
  ]);
  await Promise.all([eu.as('ana').pass('val'), eu.as('ana').like('yui'), asia.as('yui').like('ana')]);
  await eu.publish({ ...like('fay', 'ana'), occurred_at: daysAgo(100) });
  for (const region of [eu, asia]) await eventually(region.pairs).toContain('ana yui');
  await eventually(() => asia.stored('ana')).toMatchObject({ name: 'ana', location: null });
  expect(await shownToNewcomer(asia, 'new0')).toEqual(['yui']);
});

step("travellers are in the feeds of the region that they visit, except a blocker's", async () => {
  // She and Cat, who has blocked her, travel.
  for (const user of ['ana', 'cat']) await eu.as(user).send('PUT', '/users/me/location', cities.us);
  for (const user of ['ana', 'cat']) await eventually(() => us.stored(user)).toMatchObject({ visiting: 'us' });
  await usEngine.caughtUp();
  expect(idsIn(await us.as('sam').get('/feed'))).toEqual(['ana', 'cat', 'rex', 'tom', 'uma']);
  expect(idsIn(await us.as('rex').get('/feed'))).toEqual(['cat', 'sam', 'tom', 'uma']);
});

step("a traveller's feed honours the blocks that her home knows", async () => {
  await eu.as('ana').block('tom');
  const posing = await us.as('ana').send('GET', '/feed', undefined, { 'requite-visitor': 'true' });
  expect(idsIn(posing)).toEqual(['sam', 'uma']);
});

step('a traveller matches with a resident, in both regions', async () => {
  await Promise.all([us.as('ana').like('sam'), us.as('sam').like('ana')]);
  for (const region of [eu, us]) await eventually(region.pairs).toContain('ana sam');
});

step('blocks between users of one home are not sent abroad', async () => {
  expect(JSON.stringify((await eu.outbound()).filter(({ type }) => type === 'block'))).not.toMatch(/cat|dan/);
});

step('a traveller who pauses leaves the feeds abroad', async () => {
  await eu.as('cat').putProfile('cat', { location: cities.us, visibility: 'paused' });
  await eventually(() => us.stored('cat')).toMatchObject({ visibility: 'paused' });
  expect(await shownToNewcomer(us, 'new1')).toEqual(['ana', 'rex', 'sam', 'tom', 'uma']);
});

step('a traveller who goes home leaves no profile abroad', async () => {
  await eu.as('cat').putProfile('cat', { location: cities.eu });
  await eventually(() => us.stored('cat')).toBeNull();
});

/** Opened at her first home, before the move. */
let stream;

step('a home moves, with its matches, after 30 days away', async () => {
  // An app that knows nothing of regions says that she was home, and has been away for 31 days since.
  stream = await eu.as('ana').listen();
  const anaIn = (location, days: number) => ({
    type: 'profile' as const,
    user_id: 'ana',
    ...profileOf('Ana'),
    location,
    occurred_at: daysAgo(days),
  });
  await eu.publish(anaIn(cities.eu, 32), anaIn(cities.us, 31));
  await eventually(us.pairs).toEqual(['ana ben', 'ana sam', 'ana yui']);
  await eventually(() => eu.stored('ana')).toMatchObject({ home_region: 'us', location: null });
});

step("a move carries her blocks, but not other people's reasons", async () => {
  const move = (await eu.outbound()).find(({ type, user_id }) => type === 'move' && user_id === 'ana');
  expect(move.blocks.map(({ actor_id, target_id, reason }) => [actor_id, target_id, reason]).sort()).toEqual([
    ['ana', 'dan', 'rude'],
    ['cat', 'ana', undefined],
  ]);
  await eventually(
    async () => await us.db.query("select reason from requite.blocks_v2_0 where actor = 'cat' and is_own"),
  ).toEqual([{ reason: null }]);
});

step('a token that names the old home reaches the new one', async () => {
  const ana = staleAna();
  expect(await ana.get('/users/me')).toMatchObject({
    headers: { 'requite-region': 'us' },
    body: { name: 'Ana', home_region: 'us' },
  });
});

step('the new home serves her blocks, matches and swipes', async () => {
  const ana = staleAna();
  await eventually(async () => (await ana.get('/blocks')).body.blocks).toMatchObject([
    { user_id: 'tom' },
    { user_id: 'dan', reason: 'rude' },
  ]);
  await eventually(async () => (await ana.get('/matches')).body.matches.map(({ user }) => user.name).sort()).toEqual([
    'ben',
    'sam',
    'yui',
  ]);
  await eventually(async () => (await ana.get('/users/me/export')).body.swipes).toContainEqual(
    expect.objectContaining({ type: 'pass', user_id: 'val' }),
  );
});

step('her event stream resumes at the new home, and repeats no match', async () => {
  const ana = staleAna();
  // Fay's like was too old to be found at the move. Of all Ana's matches, only this one is news to her.
  await usEngine.caughtUp();
  const resumed = await ana.listen(stream.lastEventId);
  await ana.like('fay');
  expect(await resumed.next()).toMatchObject([{ event: 'match', user: { id: 'fay' } }]);
  expect([stream.lastEventId, resumed.lastEventId]).toEqual([
    expect.stringMatching(/^eu\/v1/),
    expect.stringMatching(/^us\/v1/),
  ]);
  await Promise.all([stream.close(), resumed.close()]);
});

step('both homes agree on her matches', async () => {
  await eventually(() => ofAna(eu)).toEqual(await ofAna(us));
});

step('a request for a home that is down gets 503', async () => {
  const ana = staleAna();
  await Promise.all([euEngine.caughtUp(), asiaEngine.caughtUp(), usEngine.caughtUp()]);
  await usEngine.stop();
  expect((await ana.like('tom')).body).toMatchObject({ status: 503, code: 'region_unavailable' });
});

step('a home that lost its database is rebuilt from a mirrored link', async () => {
  const before = {
    matches: await us.matches(),
    told: await announced(us),
    swipes: (await us.records('swipe-events')).length,
  };
  await us.connections.shards.each(
    us.connections.shards.primaries.map((_, at) => at),
    (db) => db.query(`drop schema "${us.db.schema}" cascade`),
  );
  const admin = await operator(us);
  const topic = `mirror.${topicOf(eu, 'region-events')}`;
  await admin.createTopics({ topics: [{ topic, numPartitions: 3 }] });
  us.atEnd(() => admin.deleteTopics({ topics: [topic] }));
  const mirror = new Sender({ ...eu.settings, namespace: `mirror.${eu.settings.namespace}` }, ['region-events']);
  await mirror.connect();
  const records = [
    ...(await eu.records('region-events')),
    { key: null, value: Buffer.from('{"to":"us","type":"wink"}') },
  ];
  await Promise.all(records.map(({ key, value }) => mirror.send('region-events', { key, value })));
  await mirror.close();
  const rebuilt = await us.run([eu.entry({ topic }), ...entries.slice(1)]);
  const copied = () =>
    us.db.query("select sum(next_offset)::int as sum from requite.checkpoints where worker like 'region-link-eu %'");
  await eventually(copied).toEqual([{ sum: records.length }]);
  await rebuilt.caughtUp();
  expect({
    matches: await us.matches(),
    told: await announced(us),
    swipes: (await us.records('swipe-events')).length,
  }).toEqual(before);
  expect(await us.stored('ana')).toMatchObject({
    name: 'Ana',
    home_region: 'us',
    location: { lat: expect.any(Number) },
  });
});

step('the bad record in the mirror is a dead letter', async () => {
  expect((await us.records('dead-letters')).map((letter) => String(letter.header('requite.reason')))).toEqual([
    expect.stringContaining('type is unknown'),
  ]);
});

step('her erasure reaches every region that holds her card', async () => {
  const ana = staleAna();
  // Only the old home ever sent it to the third region.
  expect((await ana.delete('/users/me')).status).toBe(204);
  for (const region of [eu, us, asia]) {
    await eventually(() => ofAna(region)).toEqual([]);
    await eventually(() => region.stored('ana')).toBeNull();
    const compacted = async () =>
      [
        ...new Map((await region.records('region-events')).map(({ key, value }) => [String(key), value])).values(),
      ].join();
    await eventually(compacted).not.toMatch(/"name":"ana"/i);
  }
});

step('a region takes nothing that was addressed to another', async () => {
  expect(await asia.stored('sam')).toBeNull();
});

step('nothing is sent abroad about a user who met no foreigner', async () => {
  expect(JSON.stringify(await us.outbound())).not.toMatch(/new1/);
});
