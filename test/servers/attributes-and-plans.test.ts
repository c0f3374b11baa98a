// What the config file adds, and the writes that came with it.

import { describe, expect, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { sweep } from '../../projections/sweeper.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { like } from '../support/events.ts';
import type { Http } from '../support/http.ts';
import { appConfig, call, configFile, everyRole, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { placesHolding } from '../support/stored.ts';
import type { World } from '../support/world.ts';
import { setUpOnce } from '../support/world.ts';

let world: World;
let api: Http;

setUpOnce(async () => {
  world = await newApiWorld({ REQUITE_CONFIG: configFile(appConfig) });
  api = await startHttp(world, everyRole);
});

const gold = { plan: 'gold' };

describe('attributes', () => {
  const attributes = { height_cm: 171.5, smokes: 'no', languages: ['pt', 'en'], ideal_sunday: 'Surf 🏄' };

  test('are on every card, in the export, and the same from the log', async () => {
    const [ana, ben] = [api.newUser(gold), api.newUser(gold)];
    const location = { lat: -20, lng: 20 };
    await Promise.all([ana.putProfile('Ana', { attributes, location }), ben.putProfile('Ben', { location })]);
    const cards = [(await ben.get('/feed')).body.profiles[0], (await ben.get(`/users/${ana.id}/profile`)).body];
    await ana.like(ben.id);
    cards.push((await ben.get('/likes/incoming')).body.likes[0].user);
    await ben.like(ana.id);
    cards.push((await ben.get('/matches')).body.matches[0].user, (await ana.get('/users/me/export')).body.profile);
    const { profiles } = await decodeRecords(await world.records('profile-events'), world.connections.schemas);
    cards.push(profiles.find(({ userId }) => userId === ana.id).profile);
    expect(cards.map((card) => card.attributes)).toEqual(Array(6).fill(attributes));
  });

  test.each([
    [{ height_cm: '171' }, 'attributes.height_cm is not a number from 100 up to 250'],
    [{ smokes: 'pipe' }, 'attributes.smokes is not one of no, sometimes, yes'],
    [{ languages: ['pt', 'pt'] }, 'attributes.languages is not a list'],
    [{ ideal_sunday: 'a\0b' }, 'attributes.ideal_sunday is not a text'],
    [{ heigth_cm: 171 }, 'There is no attribute "heigth_cm"'],
    [{ constructor: 1 }, 'There is no attribute'],
    [['tall'], 'attributes'],
  ])('%j is refused, with the reason', async (given, reason) => {
    expect((await api.newUser().putProfile('Ana', { attributes: given })).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(reason),
    });
  });

  test('from Kafka, only those that are as declared are shown, and the rest is kept and exported', async () => {
    const ana = api.newUser();
    await world.publish({
      type: 'profile',
      user_id: ana.id,
      ...profileOf('Ana'),
      attributes: { smokes: 'pipe', risk: 9, height_cm: 160 },
    });
    await api.caughtUp();
    expect((await api.newUser().get(`/users/${ana.id}/profile`)).body.attributes).toEqual({ height_cm: 160 });
    await ana.send('PUT', '/users/me', (await ana.get('/users/me')).body);
    expect((await ana.get('/users/me/export')).body.profile.attributes).toEqual({ risk: 9, height_cm: 160 });
  });

  test("one that the service sets is not its user's to set or remove", async () => {
    const ana = api.newUser();
    await ana.putProfile();
    expect((await ana.patch({ attributes: { verified: true } })).body.code).toBe('set_by_service');
    await api.service.as(ana.id)('PATCH', '/users/me', { attributes: { verified: true } });

    expect((await ana.putProfile('Ana')).body.attributes).toEqual({ verified: true });
    expect((await ana.putProfile('Ana', { attributes: { verified: true } })).status).toBe(200);
    expect((await ana.putProfile('Ana', { attributes: { verified: false } })).status).toBe(403);
    expect((await ana.patch({ attributes: { verified: null } })).status).toBe(403);
    expect((await ana.patch({ attributes: null })).body.attributes).toEqual({ verified: true });
    expect(
      (await api.service.as(ana.id)('PATCH', '/users/me', { attributes: { verified: null } })).body.attributes,
    ).toEqual({});
  });

  test('a wrong one does not keep a pause from holding', async () => {
    const ana = api.newUser();
    await ana.putProfile();
    expect((await ana.patch({ visibility: 'paused', attributes: { verified: true } })).status).toBe(403);
    expect((await api.newUser().get(`/users/${ana.id}/profile`)).status).toBe(404);
  });

  test('are in the OpenAPI document', async () => {
    const { paths } = (await call(api.url, 'GET', '/openapi.json')).body;
    const card = paths['/api/v1/users/{id}/profile'].get.responses[200].content['application/json'].schema;
    expect(card.properties.attributes.properties).toMatchObject({
      height_cm: { type: 'number', maximum: 250 },
      smokes: { enum: ['no', 'sometimes', 'yes'] },
    });
  });

  test('go with an erasure, and so do notes', async () => {
    const ana = api.newUser();
    await ana.putProfile('Ana', { attributes: { ideal_sunday: 'forget this' } });
    await ana.send('POST', '/swipes', { swipee_id: 'someone', liked: true, note: 'forget this' });
    expect(await placesHolding(world, /forget this/)).toHaveLength(2);
    await ana.delete('/users/me');
    await expect.poll(() => placesHolding(world, /forget this/), patiently).toEqual([]);
  });
});

describe('a patch', () => {
  test('changes what it names, and null takes a field back to its default', async () => {
    const ana = api.newUser();
    await ana.putProfile('Ana', { bio: 'Hi', age_min: 25, attributes: { smokes: 'no', height_cm: 171 } });
    const patch = { bio: null, radius_km: 10, attributes: { smokes: null, languages: ['de'] } };
    const { body } = await ana.send('PATCH', '/users/me', patch, { 'content-type': 'application/merge-patch+json' });
    expect(body).toMatchObject({ name: 'Ana', bio: '', age_min: 25, radius_km: 10 });
    expect((await ana.get('/users/me')).body.attributes).toEqual({ height_cm: 171, languages: ['de'] });
  });

  test('loses nothing beside others and a ping, on two instances', async () => {
    const ana = api.newUser();
    const elsewhere = (await startHttp(world)).as(ana.id);
    await ana.putProfile('Ana', { location: { lat: 1, lng: 1 } });
    await Promise.all([
      ana.patch({ bio: 'Hi' }),
      elsewhere.patch({ attributes: { smokes: 'no' } }),
      ana.send('PUT', '/users/me/location', { lat: 2, lng: 2 }),
      elsewhere.patch({ visibility: 'incognito' }),
      ana.patch({ attributes: { height_cm: 171 } }),
    ]);
    await api.caughtUp();
    expect((await ana.get('/users/me')).body).toMatchObject({
      bio: 'Hi',
      visibility: 'incognito',
      attributes: { smokes: 'no', height_cm: 171 },
      location: { lat: expect.closeTo(2, 1) },
    });
  });

  test('that would spoil the profile, or has none to change, is refused', async () => {
    const ana = api.newUser();
    expect((await ana.patch({ bio: 'Hi' })).status).toBe(404);
    await ana.putProfile('Ana', { age_min: 30 });
    for (const patch of [{ name: null }, { age_max: 20 }, { radius: 5 }, { location: { lat: 1 } }, '[]']) {
      expect((await ana.patch(patch)).status, JSON.stringify(patch)).toBe(400);
    }
  });
});

describe('plans', () => {
  test('the default one limits likes and rewinds, and shows what is left', async () => {
    const ana = api.newUser({ plan: 'discontinued' });
    await ana.putProfile();
    await ana.like('one');
    expect((await ana.get('/users/me')).body).toMatchObject({
      plan: 'free',
      quota: { likes_left: 1, super_likes_left: 0 },
    });
    const answers = [
      await ana.like('two'),
      await ana.like('three'),
      await ana.superLike('four'),
      await ana.rewind(),
      await ana.delete('/swipes/one'),
    ];
    expect(answers.map(({ status }) => status)).toEqual([201, 429, 429, 403, 403]);
  });

  test('a claim, a header or `premium` shows the likers', async () => {
    const { id } = api.newUser();
    await api.newUser().like(id);
    const answers = [
      await api.as(id).get('/likes/incoming'),
      await api.as(id).send('GET', '/likes/incoming', undefined, { 'requite-plan': 'gold' }),
      await api.service.as(id)('GET', '/likes/incoming'),
      await api.as(id, gold).get('/likes/incoming'),
      await api.as(id, { premium: true }).get('/likes/incoming'),
      await api.service.as(id, 'gold')('GET', '/likes/incoming'),
    ];
    expect(answers.map(({ body }) => body.likes.length)).toEqual([0, 0, 0, 1, 1, 1]);
  });
});

describe('a note', () => {
  const likeWith = (user, swipee_id: string, note: string, liked = true) =>
    user.send('POST', '/swipes', { swipee_id, liked, note });

  test('is shown with the like to those entitled, and with the match', async () => {
    const [ana, ben] = [api.newUser(), api.newUser()];
    const note = `Tab\t, line\n, "quote" \\ ${'💘'.repeat(470)}`;
    const stream = await ben.listen();
    await likeWith(ana, ben.id, note);
    expect((await ben.get('/likes/incoming')).text + (await ben.get('/users/me/export')).text).not.toContain('quote');
    expect((await api.as(ben.id, gold).get('/likes/incoming')).body.likes).toMatchObject([{ note }]);

    expect((await likeWith(ben, ana.id, 'Hi')).body.match.note).toBe(note);
    expect(await stream.next()).toMatchObject([{ event: 'match', note }]);
    expect((await ana.get('/matches')).body.matches).toMatchObject([{ note: 'Hi', own_note: note }]);
    expect((await ana.get('/users/me/export')).body.swipes).toMatchObject([{ note }]);
  });

  test('that is too long, or on a pass, is refused over HTTP', async () => {
    const ana = api.newUser();
    expect([(await likeWith(ana, 'x', 'n'.repeat(501))).status, (await likeWith(ana, 'x', 'n', false)).status]).toEqual(
      [400, 400],
    );
  });

  test('from Kafka is cut, also in a large batch', async () => {
    const likes = Array.from({ length: 3_000 }, (_, n) =>
      JSON.stringify({ ...like(`fan${n}`, `idol${n}`), note: `é${n}`.padEnd(n === 7 ? 600 : 0, '!') }),
    );
    await world.publishRaw('swipe-events', ...likes);
    await api.caughtUp();
    expect((await api.as('idol7', gold).get('/likes/incoming')).body.likes[0].note).toBe('é7'.padEnd(500, '!'));
    expect((await api.as('idol2999', gold).get('/likes/incoming')).body.likes[0].note).toBe('é2999');
  });
});

describe('taking back any swipe', () => {
  const plus = { plan: 'plus' };

  test('undoes an earlier like that a pass has left standing, and refunds it', async () => {
    const [ana, ben] = [api.newUser(plus), api.newUser()];
    await ana.putProfile();
    for (const act of [() => ana.like(ben.id), () => ana.pass(ben.id), () => ana.like('later')]) await act();
    expect((await ana.delete(`/swipes/${ben.id}`)).status).toBe(204);
    expect((await ana.get('/users/me')).body.quota.likes_left).toBe(1);
    expect((await ben.like(ana.id)).body.match).toBeUndefined();
    expect((await ana.delete(`/swipes/${ben.id}`)).status).toBe(404);
    expect((await ana.rewind()).body.swipee_id).toBe('later');
  });

  test("reaches a like that has left the exact set, and refunds none but today's", async () => {
    const [ana, ben] = [api.newUser(plus), api.newUser()];
    await ana.putProfile();
    await api.service.publish({ ...like(ana.id, ben.id), occurred_at: Date.now() - 60 * dayMs });
    await ana.like('today');
    await api.caughtUp();
    await sweep(world.connections.readSide, Date.now());
    expect((await ana.delete(`/swipes/${ben.id}`)).status).toBe(204);
    expect((await ana.get('/users/me')).body.quota.likes_left).toBe(1);
    expect((await ben.like(ana.id)).body.match).toBeUndefined();
  });

  test('is refused for a match', async () => {
    const [ana, ben] = [api.newUser(plus), api.newUser()];
    await Promise.all([ana.like(ben.id), ben.like(ana.id)]);
    expect((await ana.delete(`/swipes/${ben.id}`)).body.code).toBe('already_matched');
  });
});
