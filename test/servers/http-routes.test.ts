// No worker runs here, so every read also shows that a user's own writes need none.
import { expect, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { call, newApiWorld, profileOf, startHttp } from '../support/http.ts';
import { flushRedis } from '../support/stored.ts';

const recorded = { status: 'recorded' };
const outcome = ({ status, body }) => [status, body.code ?? body];
const idsIn = (items) => items.map(({ user }) => user.id);

test('swipes and rewinds', async () => {
  const world = await newApiWorld();
  const { as } = await startHttp(world);
  const [ana, ben, cho, dev] = ['ana', 'ben', 'cho', 'dev'].map((user) => as(user, { premium: true }));
  await ana.putProfile('Ana', { photos: ['https://example.com/ana.jpg'] });

  const posing = await ana.send('POST', '/swipes', { swipee_id: 'ben', liked: true, swiper_id: 'cho' });
  expect(outcome(posing)).toEqual([201, recorded]);
  expect(await world.records('swipe-events')).toHaveLength(1);
  expect(outcome(await ana.like('ben'))).toEqual([400, 'duplicate_swipe']);
  expect(outcome(await ana.like('ana'))).toEqual([400, 'self_swipe']);
  expect(outcome(await ben.pass('ana'))).toEqual([201, recorded]);
  expect(outcome(await ben.pass('ana'))).toEqual([400, 'duplicate_swipe']);

  const first = await ben.like('ana', 'key');
  const [{ match_id }] = await world.matches();
  const matched_user = { id: 'ana', name: 'Ana', photo_url: 'https://example.com/ana.jpg' };
  expect(outcome(first)).toEqual([201, { ...recorded, match: { matched: true, match_id, matched_user } }]);
  expect(outcome(await ben.like('ana', 'key'))).toEqual(outcome(first));
  expect(outcome(await ben.like('cho', 'key'))).toEqual([422, 'idempotency_key_reused']);
  expect(outcome(await ben.superLike('ana'))).toEqual([201, recorded]);
  expect(outcome(await ben.rewind())).toEqual([409, 'already_matched']);
  await ana.block('ben');
  expect(outcome(await ben.like('ana', 'key'))).toEqual([201, recorded]);
  expect(outcome(await ben.rewind()), 'as after an unmatch').toEqual([409, 'already_matched']);
  expect(outcome(await ben.like('ana'))).toEqual([201, recorded]);

  expect(outcome(await cho.rewind())).toEqual([404, 'nothing_to_rewind']);
  await cho.like('ben');
  await cho.like('dev');
  expect((await dev.get('/likes/incoming')).body.count).toBe(1);
  for (const _ of [1, 2]) expect((await cho.rewind('once')).body).toEqual({ status: 'rewound', swipee_id: 'dev' });
  expect((await dev.get('/likes/incoming')).body.count).toBe(0);
  expect(idsIn((await ben.get('/likes/incoming')).body.likes)).toEqual(['cho']);
  expect(outcome(await dev.like('cho'))).toEqual([201, recorded]);
  expect((await cho.like('dev')).body.match.matched_user).toEqual({ id: 'dev' });

  await ana.block('eve');
  await as('eve').pass('dev');
  await as('eve').like('ana');
  expect((await as('eve').rewind()).body.swipee_id, 'a block does not change which is last').toBe('ana');

  const together = await Promise.all([1, 2, 3, 4].map(() => dev.like('fay')));
  expect(together.map(({ status }) => status).sort()).toEqual([201, 400, 400, 400]);
  await dev.send('POST', '/swipes', '{"swipee_id":12345678901234567890,"liked":true}');
  expect((await as('12345678901234567890').get('/likes/incoming')).body.count).toBe(1);

  await flushRedis(world);
  expect(outcome(await cho.like('dev')), 'a forgotten like makes no second match').toEqual([201, recorded]);
});

test('matches, incoming likes and blocks', async () => {
  const world = await newApiWorld();
  const { as } = await startHttp(world);
  const ana = as('ana', { premium: true });
  await as('ben').putProfile('Ben');
  for (const user of ['ben', 'cho', 'dev', 'eve']) await (user === 'cho' ? as(user).superLike : as(user).like)('ana');

  expect((await as('ana').get('/likes/incoming')).body).toEqual({ count: 4, likes: [], next_cursor: null });
  expect((await as('ana', { premium: 'true' }).get('/likes/incoming')).body.likes).toEqual([]);
  const { body: page } = await ana.get('/likes/incoming?limit=2');
  expect(page).toMatchObject({ count: 4, likes: [{ user: { id: 'cho' }, super: true, when: 'today' }, {}] });
  const [{ at }] = (await as('eve').get('/users/me/export')).body.swipes;
  const inCursor = Buffer.from(page.next_cursor, 'base64url').toString();
  for (const exact of [Date.parse(at), 9e14 - Date.parse(at)]) expect(inCursor).not.toContain(String(exact));
  await ana.like('eve');
  expect(idsIn((await ana.get(`/likes/incoming?cursor=${page.next_cursor}`)).body.likes)).toEqual(['dev', 'ben']);

  const { match_id } = (await ana.like('ben')).body.match;
  const { matches } = (await ana.get('/matches')).body;
  expect(idsIn(matches)).toEqual(['ben', 'eve']);
  expect(matches[0]).toMatchObject({ match_id, user: { name: 'Ben' } });
  expect((await as('cho').delete(`/matches/${match_id}`)).status).toBe(404);
  expect((await as('ben').delete(`/matches/${match_id}`)).status).toBe(204);
  expect((await ana.delete(`/matches/${match_id}`)).status).toBe(404);
  expect(idsIn((await ana.get('/matches')).body.matches)).toEqual(['eve']);
  expect((await as('ben').get('/matches')).body).toEqual({ matches: [], next_cursor: null });

  expect((await ana.block('ana')).status).toBe(400);
  expect((await ana.block('eve', 'rude')).status).toBe(201);
  expect((await ana.get('/blocks')).body.blocks).toMatchObject([{ user_id: 'eve', reason: 'rude' }]);
  expect((await as('eve').get('/blocks')).body.blocks).toEqual([]);
  expect((await as('eve').get('/users/me/export')).text).not.toContain('rude');
  await as('eve').delete('/blocks/ana');
  expect((await ana.get('/blocks')).body.blocks).toHaveLength(1);
  expect((await ana.delete('/blocks/eve')).status).toBe(204);
  expect((await ana.get('/blocks')).body.blocks).toEqual([]);
  expect((await ana.get('/matches')).body.matches).toEqual([]);
  expect((await ana.like('eve')).body).toEqual(recorded);
  expect((await as('eve').like('ana')).body.match.match_id).not.toBe(matches[1].match_id);
  expect(idsIn((await ana.get('/matches')).body.matches)).toEqual(['eve']);

  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  for (const user of ['ben', 'ben', 'cho']) await as(user).block('eve');
  expect(await reader.reviewList()).toEqual([]);
  await as('dev').block('eve', 'spam');
  expect(await reader.reviewList()).toMatchObject([{ user_id: 'eve', blockers: 4, reasons: ['spam', 'rude'] }]);

  expect((await ana.get('/users/me/export')).body).toMatchObject({
    user_id: 'ana',
    profile: null,
    swipes: ['eve', 'ben', 'eve'].map((user_id) => ({ type: 'like', user_id })),
    blocks: [{ type: 'block', user_id: 'eve', reason: 'rude' }, { type: 'unblock' }],
    matches: [{ user_id: 'eve' }],
    likes_waiting: 2,
  });
});

test('profiles, identical 404s and problem documents', async () => {
  const world = await newApiWorld({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  const { as, url } = await startHttp(world);
  const ana = as('ana');
  const ben = as('ben');
  expect((await ana.get('/users/me')).status).toBe(404);
  const born = (years) => `${new Date().getUTCFullYear() - years}-01-01`;
  const location = { lat: 38.7212345, lng: -9.1412345 };
  const put = await ana.putProfile('Ana', { user_id: 'ben', birth_date: born(18), location, seeking: ['agender'] });
  expect(put.body).toMatchObject({ user_id: 'ana', age: 18, seeking: ['agender'], visibility: 'visible' });
  expect(put.body.location.lat).toBeCloseTo(location.lat, 1);
  expect(put.text + (await world.records('profile-events'))[0].value).not.toMatch(/7212345|1412345/);
  expect((await ana.get('/users/me')).body).toEqual({ ...put.body, last_active_at: expect.any(String) });
  const card = { id: 'ana', name: 'Ana', age: 18, gender: 'woman', bio: '', photos: [] };
  expect((await ben.get('/users/ana/profile')).body).toEqual(card);

  for (const user of ['blocker', 'blocked', 'erased']) await as(user).putProfile();
  await as('hidden').putProfile('Hidden', { visibility: 'incognito' });
  await Promise.all([as('blocker').block('ben'), ben.block('blocked'), as('erased').delete('/users/me')]);
  expect((await as('erased').putProfile()).status).toBe(410);
  expect(outcome(await ben.like('erased'))).toEqual([201, recorded]);
  const cardOf = async (user) => {
    const { status, text, headers } = await ben.get(`/users/${user}/profile`);
    return { status, text, headers: { ...headers, date: '' } };
  };
  const unknown = await cardOf('unknown');
  expect(unknown.status).toBe(404);
  for (const user of ['blocker', 'blocked', 'erased', 'hidden', 'a%20b']) expect(await cardOf(user)).toEqual(unknown);
  await as('hidden').like('ben');
  expect((await cardOf('hidden')).status).toBe(200);

  const refusals = [
    [400, ana.send('POST', '/swipes', '{')],
    [400, ana.send('POST', '/swipes', { swipee_id: 'ben', liked: 'true' })],
    [400, ana.send('POST', '/swipes', { swipee_id: 'ben', liked: false, super: true })],
    [400, ana.send('PUT', '/users/me', profileOf('Ana', { birth_date: born(17) }))],
    [400, ana.block('ben', 'a\0b')],
    [400, ana.get('/matches?cursor=nonsense')],
    [400, ana.get('/likes/incoming?limit=0')],
    [400, ana.get('/users/%zz/profile')],
    [400, ana.send('GET', '/events', undefined, { 'last-event-id': 'nonsense' })],
    [401, call(url, 'GET', '/matches')],
    [404, ana.get('/nothing')],
    [405, ana.delete('/swipes')],
    [413, ana.putProfile('Ana', { bio: 'x'.repeat(530_000) })],
    [415, ana.send('POST', '/swipes', 'like', { 'content-type': 'text/plain' })],
  ] as const;
  for (const [status, answer] of refusals) {
    const text = expect.any(String);
    expect(await answer).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json' },
      body: { type: 'about:blank', status, title: text, detail: text, code: text },
    });
  }
  expect((await fetch(`${url}/api/v1/docs`)).headers.get('content-type')).toContain('text/html');
});

test('two instances share quotas, rate limits and idempotency keys', async () => {
  const limits = { REQUITE_DAILY_LIKES: '3', REQUITE_DAILY_SUPER_LIKES: '1', REQUITE_REQUESTS_PER_MINUTE: '20' };
  const world = await newApiWorld(limits);
  const apis = [await startHttp(world), await startHttp(world)];
  const [here, there] = apis.map(({ as }) => as('ana'));
  const statuses = async (answers) => (await Promise.all(answers)).map(({ status }) => status).sort();

  expect(await statuses([here.like('ben', 'key'), there.like('ben', 'key')])).toEqual([201, 201]);
  expect(await world.records('swipe-events')).toHaveLength(1);
  expect(await statuses([here.like('a'), there.like('b'), here.like('c'), there.like('d')])).toEqual([
    201, 201, 429, 429,
  ]);
  const refused = await here.like('cho');
  expect(refused.body.code).toBe('quota_used');
  expect(Number(refused.headers['retry-after'])).toBeGreaterThan(0);
  await there.rewind();
  expect(await statuses([here.like('cho'), here.pass('dev'), here.superLike('eve')])).toEqual([201, 201, 201]);
  expect(await statuses([there.like('fay'), there.superLike('gus')])).toEqual([429, 429]);

  const reads = await Promise.all(Array.from({ length: 22 }, (_, n) => apis[n % 2].as('ben').get('/blocks')));
  const limited = { status: 429, headers: { 'retry-after': expect.stringMatching(/^[1-9]\d?$/) } };
  expect(reads.filter(({ status }) => status !== 200)).toMatchObject([limited, limited]);
});
