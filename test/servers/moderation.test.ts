// Bans and reports.

import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { unpurgedUsers } from '../../streams/matcher/erasures.ts';
import { like, report, unban } from '../support/events.ts';
import { bornFor } from '../support/feed-world.ts';
import type { Http } from '../support/http.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { placesHolding, wipePostgres } from '../support/stored.ts';
import type { World } from '../support/world.ts';
import { setUpOnce } from '../support/world.ts';

let world: World;
let api: Http;

setUpOnce(async () => {
  world = await newApiWorld();
  api = await startHttp(world, everyRole);
});

let places = 0;

/** Someone with a match, a liker, someone they like, and a neighbour, all alone in one place. */
async function newCircle() {
  const location = { lat: 10, lng: 10 + 3 * places++ };
  const [user, partner, liker, liked, neighbour] = Array.from({ length: 5 }, () => api.newUser({ premium: true }));
  await Promise.all([user, partner, liker, liked, neighbour].map((one) => one.putProfile(one.id, { location })));
  await Promise.all([user.like(partner.id), liker.like(user.id), user.like(liked.id)]);
  await partner.like(user.id);
  const body = async (asker, path: string) => (await asker.get(path)).body;
  const sightings = async () => ({
    feed: (await body(neighbour, '/feed?restart=true')).profiles.some(({ id }) => id === user.id),
    card: (await neighbour.get(`/users/${user.id}/profile`)).status === 200,
    like: (await body(liked, '/likes/incoming')).likes.length > 0,
    freeCount: (await body(api.as(liked.id), '/likes/incoming')).count > 0,
    match: (await body(partner, '/matches')).matches.length > 0,
    exported: JSON.stringify(await body(partner, '/users/me/export')).includes(`"${user.id}"`),
    mayTalk: (await api.service.pair(user.id, partner.id)).may_talk,
    ownMatches: (await body(user, '/matches')).matches.length > 0,
    ownLikes: (await body(user, '/likes/incoming')).count > 0,
    ownFeed: (await body(user, '/feed?restart=true')).profiles.length > 0,
  });
  return { user, partner, liker, sightings };
}

const everywhere = (sightings: object, value: boolean) =>
  Object.fromEntries(Object.keys(sightings).map((name) => [name, value]));

describe('a ban', () => {
  test('hides someone everywhere at once, ends no match, and an unban restores it all', async () => {
    const { user, partner, sightings } = await newCircle();
    const before = await sightings();
    expect(before).toEqual(everywhere(before, true));

    expect((await api.service.ban(user.id, 'scams')).status).toBe(204);
    expect(await sightings()).toEqual(everywhere(before, false));
    expect(await api.service.pair(user.id, partner.id)).toMatchObject({ matched: true });
    expect(await api.service.banOf(user.id)).toMatchObject({ banned: true, reason: 'scams' });

    await api.service.unban(user.id);
    expect(await sightings()).toEqual(before);
    await api.caughtUp();
    expect((await world.matchEvents()).filter(({ user_a, user_b }) => [user_a, user_b].includes(user.id))).toHaveLength(
      1,
    );
  });

  test('counts from Kafka despite a flaw, where an unban does not', async () => {
    const user = api.newUser();
    const flawed = (event: object) => JSON.stringify({ ...event, occurred_at: 'now' });
    await world.publishRaw('block-events', flawed({ type: 'BAN', target_id: user.id, reason: 'x'.repeat(2_000) }));
    await world.publishRaw('block-events', flawed(unban(user.id)));
    await api.caughtUp();
    expect(await api.service.banOf(user.id)).toMatchObject({ banned: true, reason: 'x'.repeat(1_000) });
  });
});

describe.each([
  ['banned', (user) => api.service.ban(user.id), (user) => api.service.unban(user.id)],
  [
    'under_age',
    (user) => user.putProfile('Kid', { birth_date: bornFor(15) }),
    (user) => user.patch({ birth_date: '1990-01-01' }),
  ],
])('someone who is %s', (code, hide, restore) => {
  test('can block, report, export and erase, and do nothing else', async () => {
    const { user, liker } = await newCircle();
    const [{ match_id }] = (await user.get('/matches')).body.matches;
    await hide(user);
    const refused = [
      await user.like(liker.id),
      await user.pass(liker.id),
      await user.rewind(),
      await user.delete(`/swipes/${liker.id}`),
      await user.patch({ bio: 'x' }),
      await user.send('PUT', '/users/me/location', { lat: 1, lng: 1 }),
      await user.delete(`/matches/${match_id}`),
      await user.delete(`/blocks/${liker.id}`),
      await api.service.as(user.id)('POST', '/swipes', { swipee_id: liker.id, liked: true }),
    ];
    expect(refused.map(({ status, body }) => `${status} ${body.code}`)).toEqual(Array(9).fill(`403 ${code}`));

    const allowed = [
      await user.block(liker.id),
      await user.report(liker.id),
      await user.get('/users/me/export'),
      await user.delete('/users/me'),
    ];
    expect(allowed.map(({ status }) => status)).toEqual([201, 201, 200, 204]);
  });

  test('still matches, and nobody is told until that ends', async () => {
    const [user, other, third] = [api.newUser(), api.newUser(), api.newUser()];
    await user.putProfile();
    await hide(user);
    const stream = await other.listen();
    await world.publish(like(user.id, other.id));
    await api.caughtUp();
    expect((await other.like(user.id)).body).toEqual({ status: 'recorded' });
    expect((await other.delete(`/swipes/${user.id}`)).status).toBe(404);
    await api.caughtUp();
    expect((await other.get('/users/me/export')).body.notifications).toEqual([]);

    await other.block(third.id);
    expect(await stream.next()).toMatchObject([{ event: 'remove_card' }]);
    await restore(user);
    expect((await other.get('/matches')).body.matches).toMatchObject([{ user: { id: user.id } }]);
  });
});

describe('a report', () => {
  test('is taken after a block, waits in the queue until it is resolved, and is unknown to its target', async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    await ana.block(ben.id);
    const { status, body } = await ana.report(ben.id, { text: '<b>rude</b> 🙄' });
    expect(status).toBe(201);
    expect(await api.service.reports(ben.id)).toMatchObject([
      { report_id: body.report_id, reporter_id: ana.id, reason: 'spam', text: '<b>rude</b> 🙄', banned: false },
    ]);
    await api.caughtUp();
    expect((await ben.get('/users/me/export')).body).toMatchObject({ reports: [], notifications: [] });
    expect((await ana.get('/users/me/export')).body.reports).toMatchObject([{ user_id: ben.id, reason: 'spam' }]);

    for (const given of [{ resolution: 'dismissed' }, undefined])
      expect((await api.service.resolve(body.report_id, given)).status).toBe(204);
    expect(await api.service.reports(ben.id)).toEqual([]);
    expect((await api.service.resolve(randomUUID())).status).toBe(404);
  });

  test('that is sent again with its key is one', async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    for (const _ of [1, 2])
      await ana.send('POST', '/reports', { user_id: ben.id, reason: 'spam' }, { 'idempotency-key': 'k' });
    expect(await api.service.reports(ben.id)).toHaveLength(1);
  });

  test('needs another person and a reason', async () => {
    const ana = api.newUser();
    const answers = [
      await ana.report(ana.id),
      await ana.report('x', { reason: ' ' }),
      await ana.report('x', { text: 'x'.repeat(5_001) }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([400, 400, 400]);
  });

  test('the review list is in the queue, and one more block brings a dismissed entry back', async () => {
    const { id } = api.newUser();
    for (const _ of [1, 2, 3, 4]) await api.newUser().block(id, 'creepy');
    const [entry] = await api.service.reports(id);
    expect(entry).toMatchObject({ reporter_id: null, blockers: 4, text: expect.stringContaining('creepy') });
    await api.service.resolve(entry.report_id);
    expect(await api.service.reports(id)).toEqual([]);
    await api.newUser().block(id);
    expect(await api.service.reports(id)).toMatchObject([{ blockers: 5 }]);
  });

  test('the queue comes in pages, oldest first', async () => {
    await api.service.publish(...[3, 1, 2].map((second) => report('pager', `paged${second}`, second)));
    const first = (await api.service.send('GET', '/service/reports?limit=2')).body;
    const second = (await api.service.send('GET', `/service/reports?limit=1&cursor=${first.next_cursor}`)).body;
    expect([...first.reports, ...second.reports].map(({ user_id }) => user_id)).toEqual(['paged1', 'paged2', 'paged3']);
  });
});

test('the case against someone outlives an erasure and a wipe, and then nothing of it is left', async () => {
  const own = await newApiWorld();
  const { as, service, caughtUp } = await startHttp(own, everyRole);
  const purged = () =>
    expect.poll(() => unpurgedUsers(own.connections.shards).catch(() => ['recovering']), patiently).toEqual([]);
  await as('ana').report('ben', { text: 'first words' });
  await service.ban('ben', 'ban words');
  await Promise.all([as('ben').delete('/users/me'), as('ana').delete('/users/me')]);
  expect((await as('cho').report('ben', { text: 'later words' })).status).toBe(201);

  async function expectTheCase() {
    await caughtUp();
    await purged();
    expect(await service.banOf('ben')).toMatchObject({ banned: true, reason: null });
    expect(await service.reports('ben')).toMatchObject([
      { text: 'first words', erased: true, banned: true },
      { text: 'later words' },
    ]);
  }
  await expectTheCase();
  await wipePostgres(own);
  await expect.poll(() => service.reports('ben'), patiently).toHaveLength(2);
  await expectTheCase();

  await service.resolve((await service.reports('ben'))[0].report_id);
  expect(await placesHolding(own, /first words|ban words/)).toEqual([]);
  await sweep(own.connections.readSide, Date.now() + 29 * dayMs);
  expect(await service.reports('ben')).toHaveLength(1);
  await sweep(own.connections.readSide, Date.now() + 30 * dayMs);
  expect(await placesHolding(own, /later words/)).toEqual([]);
});

test('bans and reports come through a rebuild, and the reconciler finds them all stored', async () => {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ana.report(ben.id);
  await api.service.resolve((await ana.report(ben.id, { reason: 'settled' })).body.report_id);
  await api.service.ban(ben.id, 'scams');
  expect((await world.spawn(['rebuild', 'blocks']).exited).code).toBe(0);

  expect(await api.service.reports(ben.id)).toMatchObject([{ reason: 'spam', banned: true }]);
  expect(await api.service.banOf(ben.id)).toMatchObject({ reason: 'scams' });
  expect(
    await world.db.query(`select from pg_tables where schemaname = $1 and tablename like '%reports'`, [
      world.db.schema,
    ]),
  ).toHaveLength(1);
  expect(await world.spawn(['reconcile', '--dry-run']).exited).toMatchObject({ code: 0 });
});
