// No worker runs here, so every read also shows that a user's own writes need none.

import { describe, expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { call, type Http, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { flushRedis } from '../support/stored.ts';
import { setUpOnce, type World } from '../support/world.ts';

const recorded = { status: 'recorded' };
const outcome = ({ status, body }) => [status, body.code ?? body];
const idsIn = (items) => items.map(({ user }) => user.id);
const premium = { premium: true };
const born = (years) => `${new Date().getUTCFullYear() - years}-01-01`;

let world: World;
let api: Http;

function shareApi(variables = {}) {
  setUpOnce(async () => {
    world = await newApiWorld(variables);
    api = await startHttp(world);
  });
}

const strangers = () => ({ ana: api.newUser(premium), ben: api.newUser(premium), cho: api.newUser(premium) });
const swipesLogged = async () => (await world.records('swipe-events')).length;
const likersOf = async (user) => idsIn((await user.get('/likes/incoming')).body.likes);
const matchesOf = async (user) => idsIn((await user.get('/matches')).body.matches);

async function match(first, second, key?: string) {
  await first.like(second.id);
  return (await second.like(first.id, key)).body.match.match_id;
}

describe('swipes, matches and blocks', () => {
  shareApi();

  describe('a swipe', () => {
    test("is logged once, as the token's user whatever the body says", async () => {
      const { ana, ben, cho } = strangers();
      const before = await swipesLogged();
      const posing = await ana.send('POST', '/swipes', { swipee_id: ben.id, liked: true, swiper_id: cho.id });
      expect(outcome(posing)).toEqual([201, recorded]);
      expect(await swipesLogged()).toBe(before + 1);
      expect(await likersOf(ben)).toEqual([ana.id]);
    });

    test.for(['like', 'pass'])('is refused if it repeats a %s', async (swipe) => {
      const { ana, ben } = strangers();
      expect(outcome(await ana[swipe](ben.id))).toEqual([201, recorded]);
      expect(outcome(await ana[swipe](ben.id))).toEqual([400, 'duplicate_swipe']);
    });

    test('on oneself is refused', async () => {
      const { ana } = strangers();
      expect(outcome(await ana.like(ana.id))).toEqual([400, 'self_swipe']);
    });

    test('that returns a like answers with the match, also after a pass', async () => {
      const { ana, ben } = strangers();
      await ana.putProfile('Ana', { photos: ['https://example.com/ana.jpg'] });
      await ana.like(ben.id);
      expect(outcome(await ben.pass(ana.id))).toEqual([201, recorded]);
      const answer = await ben.like(ana.id);
      const { match_id } = (await world.matches()).find(({ user_a, user_b }) => [user_a, user_b].includes(ana.id));
      const matched_user = { id: ana.id, name: 'Ana', photo_url: 'https://example.com/ana.jpg' };
      expect(outcome(answer)).toEqual([201, { ...recorded, match: { matched: true, match_id, matched_user } }]);
    });

    test('that matches someone with no profile gives only their id', async () => {
      const { ana, ben } = strangers();
      await ana.like(ben.id);
      expect((await ben.like(ana.id)).body.match.matched_user).toEqual({ id: ana.id });
    });

    test('that makes a like a super like announces no second match', async () => {
      const { ana, ben } = strangers();
      await match(ana, ben);
      expect(outcome(await ben.superLike(ana.id))).toEqual([201, recorded]);
    });

    test('on a blocker is recorded, and makes no match', async () => {
      const { ana, ben } = strangers();
      await match(ana, ben);
      await ana.block(ben.id);
      expect(outcome(await ben.like(ana.id))).toEqual([201, recorded]);
    });

    test('that is sent four times at once is recorded once', async () => {
      const { ana, ben } = strangers();
      const together = await Promise.all([1, 2, 3, 4].map(() => ana.like(ben.id)));
      expect(together.map(({ status }) => status).sort()).toEqual([201, 400, 400, 400]);
    });

    test('keeps every digit of a numeric id', async () => {
      await api.newUser().send('POST', '/swipes', '{"swipee_id":12345678901234567890,"liked":true}');
      expect((await api.as('12345678901234567890').get('/likes/incoming')).body.count).toBe(1);
    });
  });

  describe('an idempotency key', () => {
    test('gives a repeated swipe its first answer', async () => {
      const { ana, ben } = strangers();
      await ana.like(ben.id);
      const first = await ben.like(ana.id, 'key');
      expect(first.body.match.matched).toBe(true);
      expect(outcome(await ben.like(ana.id, 'key'))).toEqual(outcome(first));
    });

    test('is refused for another swipe', async () => {
      const { ana, ben, cho } = strangers();
      await ben.like(ana.id, 'key');
      expect(outcome(await ben.like(cho.id, 'key'))).toEqual([422, 'idempotency_key_reused']);
    });

    test('does not repeat a match that a block has ended', async () => {
      const { ana, ben } = strangers();
      await match(ana, ben, 'key');
      await ana.block(ben.id);
      expect(outcome(await ben.like(ana.id, 'key'))).toEqual([201, recorded]);
    });

    test('makes a repeated rewind take back only the last swipe', async () => {
      const { ana, ben, cho } = strangers();
      await ana.like(ben.id);
      await ana.like(cho.id);
      expect((await cho.get('/likes/incoming')).body.count).toBe(1);
      for (const _ of [1, 2]) expect((await ana.rewind('once')).body).toEqual({ status: 'rewound', swipee_id: cho.id });
      expect((await cho.get('/likes/incoming')).body.count).toBe(0);
      expect(await likersOf(ben)).toEqual([ana.id]);
    });
  });

  describe('a rewind', () => {
    test('needs a swipe', async () => {
      expect(outcome(await api.newUser(premium).rewind())).toEqual([404, 'nothing_to_rewind']);
    });

    test('is refused after a match', async () => {
      const { ana, ben } = strangers();
      await match(ana, ben);
      await ben.superLike(ana.id);
      expect(outcome(await ben.rewind())).toEqual([409, 'already_matched']);
    });

    test('is refused after a block ended the match, as after an unmatch', async () => {
      const { ana, ben } = strangers();
      await match(ana, ben);
      await ana.block(ben.id);
      expect(outcome(await ben.rewind())).toEqual([409, 'already_matched']);
    });

    test('leaves no like to match with, until it is made again', async () => {
      const { ana, ben } = strangers();
      await ana.like(ben.id);
      await ana.rewind();
      expect(outcome(await ben.like(ana.id))).toEqual([201, recorded]);
      expect((await ana.like(ben.id)).body.match.matched).toBe(true);
    });

    test('takes the last swipe even if that was on a blocker', async () => {
      const { ana, ben, cho } = strangers();
      await ana.block(ben.id);
      await ben.pass(cho.id);
      await ben.like(ana.id);
      expect((await ben.rewind()).body.swipee_id).toBe(ana.id);
    });
  });

  describe('incoming likes', () => {
    async function likedByFour() {
      const people = { ...strangers(), dev: api.newUser(), eve: api.newUser() };
      const { ana, ben, cho, dev, eve } = people;
      for (const swipe of [ben.like, cho.superLike, dev.like, eve.like]) await swipe(ana.id);
      return { ...people, page: (await ana.get('/likes/incoming?limit=2')).body };
    }

    test('are only counted unless the premium claim says true', async () => {
      const { ana } = await likedByFour();
      expect((await api.as(ana.id).get('/likes/incoming')).body).toEqual({ count: 4, likes: [], next_cursor: null });
      expect(await likersOf(api.as(ana.id, { premium: 'false' }))).toEqual([]);
    });

    test('begin with super likes', async () => {
      const { cho, page } = await likedByFour();
      expect(page).toMatchObject({ count: 4, likes: [{ user: { id: cho.id }, super: true, when: 'today' }, {}] });
    });

    test('have a cursor that hides the exact time', async () => {
      const { eve, page } = await likedByFour();
      const [{ at }] = (await eve.get('/users/me/export')).body.swipes;
      const inCursor = Buffer.from(page.next_cursor, 'base64url').toString();
      for (const exact of [Date.parse(at), 9e14 - Date.parse(at)]) expect(inCursor).not.toContain(String(exact));
    });

    test('page on after the like at the cursor was answered', async () => {
      const { ana, ben, dev, eve, page } = await likedByFour();
      await ana.like(eve.id);
      expect(idsIn((await ana.get(`/likes/incoming?cursor=${page.next_cursor}`)).body.likes)).toEqual([dev.id, ben.id]);
    });
  });

  describe('a match', () => {
    test("is listed newest first, with the other's name", async () => {
      const { ana, ben, cho } = strangers();
      await ben.putProfile('Ben');
      await match(cho, ana);
      const match_id = await match(ben, ana);
      const { matches } = (await ana.get('/matches')).body;
      expect(idsIn(matches)).toEqual([ben.id, cho.id]);
      expect(matches[0]).toMatchObject({ match_id, user: { name: 'Ben' } });
    });

    test('cannot be ended by a third user', async () => {
      const { ana, ben, cho } = strangers();
      expect((await cho.delete(`/matches/${await match(ben, ana)}`)).status).toBe(404);
    });

    test('that one user ends is gone for both', async () => {
      const { ana, ben, cho } = strangers();
      await match(cho, ana);
      const path = `/matches/${await match(ben, ana)}`;
      expect((await ben.delete(path)).status).toBe(204);
      expect((await ana.delete(path)).status).toBe(404);
      expect(await matchesOf(ana)).toEqual([cho.id]);
      expect((await ben.get('/matches')).body).toEqual({ matches: [], next_cursor: null });
    });
  });

  describe('a block', () => {
    const blocksOf = async (user) => (await user.get('/blocks')).body.blocks;

    test('of oneself is refused', async () => {
      const { ana } = strangers();
      expect((await ana.block(ana.id)).status).toBe(400);
    });

    test('is listed for the blocker, with its reason', async () => {
      const { ana, ben } = strangers();
      expect((await ana.block(ben.id, 'rude')).status).toBe(201);
      expect(await blocksOf(ana)).toMatchObject([{ user_id: ben.id, reason: 'rude' }]);
    });

    test('is hidden from the blocked user', async () => {
      const { ana, ben } = strangers();
      await match(ben, ana);
      await ana.block(ben.id, 'rude');
      expect(await blocksOf(ben)).toEqual([]);
      expect((await ben.get('/users/me/export')).text).not.toContain('rude');
    });

    test('is lifted only by the blocker', async () => {
      const { ana, ben } = strangers();
      await ana.block(ben.id);
      await ben.delete(`/blocks/${ana.id}`);
      expect(await blocksOf(ana)).toHaveLength(1);
      expect((await ana.delete(`/blocks/${ben.id}`)).status).toBe(204);
      expect(await blocksOf(ana)).toEqual([]);
    });

    test('that is lifted leaves strangers, who can make a new match', async () => {
      const { ana, ben } = strangers();
      const ended = await match(ben, ana);
      await ana.block(ben.id);
      await ana.delete(`/blocks/${ben.id}`);
      expect(await matchesOf(ana)).toEqual([]);
      expect((await ana.like(ben.id)).body).toEqual(recorded);
      expect((await ben.like(ana.id)).body.match.match_id).not.toBe(ended);
      expect(await matchesOf(ana)).toEqual([ben.id]);
    });

    test('by a fourth person puts a user on the review list, a lifted block counting too', async () => {
      const { ana, ben, cho } = strangers();
      const reader = createReader(world.settings);
      world.atEnd(reader.close);
      await ana.block('eve', 'rude');
      await ana.delete('/blocks/eve');
      for (const user of [ben, ben, cho]) await user.block('eve');
      expect(await reader.reviewList()).toEqual([]);
      await api.newUser().block('eve', 'spam');
      expect(await reader.reviewList()).toMatchObject([{ user_id: 'eve', blockers: 4, reasons: ['spam', 'rude'] }]);
    });
  });

  test("an export holds the user's swipes, blocks and standing matches, and counts waiting likes", async () => {
    const { ana, ben, cho } = strangers();
    for (const _ of [1, 2]) await api.newUser().like(ana.id);
    await match(cho, ana);
    await ben.delete(`/matches/${await match(ben, ana)}`);
    await ana.block(cho.id, 'rude');
    await ana.delete(`/blocks/${cho.id}`);
    await match(ana, cho);
    expect((await ana.get('/users/me/export')).body).toMatchObject({
      user_id: ana.id,
      profile: null,
      swipes: [cho, ben, cho].map(({ id }) => ({ type: 'like', user_id: id })),
      blocks: [{ type: 'block', user_id: cho.id, reason: 'rude' }, { type: 'unblock' }],
      matches: [{ user_id: cho.id }],
      likes_waiting: 2,
    });
  });
});

describe('after Redis is flushed', () => {
  shareApi();

  test('a forgotten like makes no second match', async () => {
    const { ana, ben } = strangers();
    await match(ana, ben);
    await flushRedis(world);
    expect(outcome(await ben.like(ana.id))).toEqual([201, recorded]);
  });
});

describe('profiles and problem documents', () => {
  shareApi({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  const location = { lat: 38.7212345, lng: -9.1412345 };
  const putAna = (ana) =>
    ana.putProfile('Ana', { user_id: 'ben', birth_date: born(18), location, seeking: ['agender'] });

  test('a user with no profile gets 404 for their own', async () => {
    expect((await api.newUser().get('/users/me')).status).toBe(404);
  });

  test("a profile is stored as the token's user, and reads back", async () => {
    const { ana } = strangers();
    const put = await putAna(ana);
    expect(put.body).toMatchObject({ user_id: ana.id, age: 18, seeking: ['agender'], visibility: 'visible' });
    expect((await ana.get('/users/me')).body).toEqual({ ...put.body, last_active_at: expect.any(String) });
  });

  test('an exact location is neither answered nor logged', async () => {
    const { ana } = strangers();
    const put = await putAna(ana);
    const logged = (await world.records('profile-events')).find(({ key }) => String(key) === ana.id);
    expect(put.body.location.lat).toBeCloseTo(location.lat, 1);
    expect(put.text + logged.value).not.toMatch(/7212345|1412345/);
  });

  test("another user sees only a profile's card", async () => {
    const { ana, ben } = strangers();
    await putAna(ana);
    const card = { id: ana.id, name: 'Ana', age: 18, gender: 'woman', bio: '', photos: [] };
    expect((await ben.get(`/users/${ana.id}/profile`)).body).toEqual(card);
  });

  async function erasedUser() {
    const user = api.newUser();
    await user.putProfile();
    await user.delete('/users/me');
    return user;
  }

  test('an erased user cannot make a new profile', async () => {
    expect((await (await erasedUser()).putProfile()).status).toBe(410);
  });

  test('a like of an erased user is answered like any other', async () => {
    expect(outcome(await api.newUser().like((await erasedUser()).id))).toEqual([201, recorded]);
  });

  async function cardOf(id: string, asker) {
    const { status, text, headers } = await asker.get(`/users/${id}/profile`);
    return { status, text, headers: { ...headers, date: '' } };
  }

  test.for([
    { who: 'a blocker', hide: (ana, ben) => ana.block(ben.id) },
    { who: 'a blocked user', hide: (ana, ben) => ben.block(ana.id) },
    { who: 'an erased user', hide: (ana) => ana.delete('/users/me') },
    { who: 'an incognito user', hide: (ana) => ana.putProfile('Ana', { visibility: 'incognito' }) },
  ])('the card of $who is the same 404 as that of an unknown user', async ({ hide }) => {
    const { ana, ben } = strangers();
    await ana.putProfile();
    await hide(ana, ben);
    const unknown = await cardOf('unknown', ben);
    expect(unknown.status).toBe(404);
    expect(await cardOf(ana.id, ben)).toEqual(unknown);
  });

  test('the card of an invalid id is the same 404 as that of an unknown user', async () => {
    const { ben } = strangers();
    expect(await cardOf('a%20b', ben)).toEqual(await cardOf('unknown', ben));
  });

  test("an incognito user's card is shown to someone they liked", async () => {
    const { ana, ben } = strangers();
    await ana.putProfile('Ana', { visibility: 'incognito' });
    await ana.like(ben.id);
    expect((await cardOf(ana.id, ben)).status).toBe(200);
  });

  test.for([
    ['broken JSON', 400, (ana) => ana.send('POST', '/swipes', '{')],
    ['a string for a boolean', 400, (ana) => ana.send('POST', '/swipes', { swipee_id: 'ben', liked: 'true' })],
    ['a super pass', 400, (ana) => ana.send('POST', '/swipes', { swipee_id: 'ben', liked: false, super: true })],
    ["a minor's profile", 400, (ana) => ana.send('PUT', '/users/me', profileOf('Ana', { birth_date: born(17) }))],
    ['a NUL in a bio', 400, (ana) => ana.putProfile('Ana', { bio: 'a\0b' })],
    ['a bad cursor', 400, (ana) => ana.get('/matches?cursor=nonsense')],
    ['a limit of 0', 400, (ana) => ana.get('/likes/incoming?limit=0')],
    ['a bad escape in the path', 400, (ana) => ana.get('/users/%zz/profile')],
    ['a bad Last-Event-ID', 400, (ana) => ana.send('GET', '/events', undefined, { 'last-event-id': 'nonsense' })],
    ['a request with no token', 401, () => call(api.url, 'GET', '/matches')],
    ['an unknown path', 404, (ana) => ana.get('/nothing')],
    ['a wrong method', 405, (ana) => ana.delete('/swipes')],
    ['a body that is too large', 413, (ana) => ana.putProfile('Ana', { bio: 'x'.repeat(530_000) })],
    ['plain text', 415, (ana) => ana.send('POST', '/swipes', 'like', { 'content-type': 'text/plain' })],
  ] as const)('%s gets a problem document with status %i', async ([, status, request]) => {
    const answer = request(api.newUser());
    const text = expect.any(String);
    expect(await answer).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json' },
      body: { type: 'about:blank', status, title: text, detail: text, code: text },
    });
  });

  test('the API serves its documentation as HTML', async () => {
    expect((await fetch(`${api.url}/api/v1/docs`)).headers.get('content-type')).toContain('text/html');
  });
});

describe('two instances', () => {
  shareApi({ REQUITE_DAILY_LIKES: '3', REQUITE_DAILY_SUPER_LIKES: '1', REQUITE_REQUESTS_PER_MINUTE: '20' });
  let second: Http;
  setUpOnce(async () => {
    second = await startHttp(world);
  });
  const statuses = async (answers) => (await Promise.all(answers)).map(({ status }) => status).sort();

  function onBoth() {
    const here = api.newUser();
    return { here, there: second.as(here.id) };
  }

  async function outOfLikes() {
    const user = onBoth();
    for (const other of ['a', 'b', 'c']) await user.here.like(other);
    return user;
  }

  test('share idempotency keys', async () => {
    const { here, there } = onBoth();
    const before = await swipesLogged();
    expect(await statuses([here.like('ben', 'key'), there.like('ben', 'key')])).toEqual([201, 201]);
    expect(await swipesLogged()).toBe(before + 1);
  });

  test('share the quota of likes, in which a repeated key counts once', async () => {
    const { here, there } = onBoth();
    await Promise.all([here.like('ben', 'key'), there.like('ben', 'key')]);
    expect(await statuses([here.like('a'), there.like('b'), here.like('c'), there.like('d')])).toEqual([
      201, 201, 429, 429,
    ]);
  });

  test('say when to retry once the quota is used', async () => {
    const { here } = await outOfLikes();
    const refused = await here.like('cho');
    expect(refused.body.code).toBe('quota_used');
    expect(Number(refused.headers['retry-after'])).toBeGreaterThan(0);
  });

  test('give back a rewound like, and count passes and super likes apart', async () => {
    const { here, there } = await outOfLikes();
    await there.rewind();
    expect(await statuses([here.like('cho'), here.pass('dev'), here.superLike('eve')])).toEqual([201, 201, 201]);
    expect(await statuses([there.like('fay'), there.superLike('gus')])).toEqual([429, 429]);
  });

  test('share the rate limit', async () => {
    const { here, there } = onBoth();
    const reads = await Promise.all(Array.from({ length: 22 }, (_, n) => (n % 2 ? there : here).get('/blocks')));
    const limited = { status: 429, headers: { 'retry-after': expect.stringMatching(/^[1-9]\d?$/) } };
    expect(reads.filter(({ status }) => status !== 200)).toMatchObject([limited, limited]);
  });
});
