// What an app's own backend can do with a key, and that nobody else can.

import { describe, expect, onTestFinished, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { distrust } from '../../streams/matcher/phase.ts';
import { ban, block, erase, like, report, timeAt, unblock } from '../support/events.ts';
import { bornFor } from '../support/feed-world.ts';
import type { Http } from '../support/http.ts';
import {
  backendOf,
  call,
  clientOf,
  everyRole,
  newApiWorld,
  profileOf,
  serviceKey,
  startHttp,
} from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import type { World } from '../support/world.ts';
import { setUpOnce } from '../support/world.ts';

let world: World;
let api: Http;

setUpOnce(async () => {
  world = await newApiWorld({ REQUITE_SERVICE_KEYS: `the-old-key-that-is-being-rotated-out,${serviceKey}` });
  api = await startHttp(world, everyRole);
});

async function newMatch() {
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ana.like(ben.id);
  return { ana, ben, match_id: (await ben.like(ana.id)).body.match.match_id };
}

describe('keys', () => {
  const userBody = {
    ...profileOf('Thief'),
    user_id: 'third',
    swipee_id: 'third',
    liked: true,
    reason: 'x',
    lat: 1,
    lng: 1,
    swipes: [{ swipee_id: 'fourth', liked: true }],
  };
  const bodyFor = (path: string) =>
    path.startsWith('/service/') ? { '/service/events': { events: [] } }[path] : userBody;

  test('every route refuses no token, keeps a user to themselves, and takes a key', async () => {
    const victim = api.newUser();
    await victim.putProfile('Victim');
    const before = (await victim.get('/users/me/export')).body;
    const { paths } = (await call(api.url, 'GET', '/openapi.json')).body;
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method.toUpperCase(), path]),
    );
    expect(routes.length).toBeGreaterThan(24);

    for (const [method, pattern] of routes) {
      const path = pattern.replace('/api/v1', '').replace('{a}', 'someone').replace(/{\w+}/, victim.id);
      const isService = path.startsWith('/service/');
      const body = bodyFor(path);
      async function statusWith(headers: object) {
        const hasBody = method !== 'GET' && method !== 'DELETE';
        const response = await fetch(`${api.url}/api/v1${path}`, {
          method,
          headers: { ...(hasBody && { 'content-type': 'application/json' }), ...headers },
          body: hasBody ? JSON.stringify(body) : undefined,
        });
        const text = path === '/events' && response.ok ? await response.body.cancel() : await response.text();
        return { status: response.status, text };
      }
      const acting = { 'requite-user': victim.id, 'requite-plan': 'premium' };
      const route = `${method} ${pattern}`;

      expect((await statusWith(acting)).status, route).toBe(401);
      expect((await statusWith({ ...acting, authorization: `Bearer ${serviceKey}x` })).status, route).toBe(401);
      const stranger = await statusWith({ ...acting, authorization: `Bearer ${await api.newUser().token}` });
      expect(isService ? [401] : [200, 201, 204, 404, 409], route).toContain(stranger.status);
      if (path.startsWith('/users/me')) expect(stranger.text, route).not.toContain('Victim');

      const key = { authorization: `Bearer ${serviceKey}` };
      const keyed = await statusWith(isService ? key : { ...key, 'requite-user': api.newUser().id });
      expect([200, 201, 204, 404, 409], route).toContain(keyed.status);
      if (!isService) expect((await statusWith(key)).status, route).toBe(400);
    }
    await api.service.unban(victim.id);
    expect((await victim.get('/users/me/export')).body).toEqual(before);
  });

  test('each of several keys acts as the user that is named', async () => {
    const user = api.newUser();
    await backendOf(api.url, 'the-old-key-that-is-being-rotated-out').as(user.id)('PUT', '/users/me', profileOf('Ana'));
    await api.service.as(user.id)('PUT', '/users/me/location', { lat: 38.72, lng: -9.14 });
    expect((await user.get('/users/me')).body).toMatchObject({
      name: 'Ana',
      location: { lat: expect.closeTo(38.72, 1) },
    });
  });

  test('a wrong user or plan is named', async () => {
    expect((await api.service.as('a b')('GET', '/matches')).body.detail).toMatch(/^Requite-User/);
    expect((await api.service.as('ana', 'gold')('GET', '/matches')).body.code).toBe('unknown_plan');
  });

  test('without keys the routes do not exist', async () => {
    const { url, service } = await startHttp(world, ['api'], { serviceKeys: undefined });
    expect((await service.send('GET', '/service/pairs/a/b')).status).toBe(404);
    expect((await service.as('ana')('GET', '/matches')).status).toBe(401);
    expect((await call(url, 'GET', '/openapi.json')).text).not.toContain('/service/');
  });

  test('keys alone are enough to start the API', async () => {
    const { url } = await world.start({ roles: ['api'] }, { jwtSecret: undefined });
    expect((await backendOf(url).as('ana')('GET', '/matches')).status).toBe(200);
    expect((await clientOf(world, url, 'ana').get('/matches')).status).toBe(401);
  });
});

describe('a pair', () => {
  const strangers = { matched: false, match_id: null, may_talk: false };

  test('may talk from its match on, asked either way round or of the reader', async () => {
    const { ana, ben, match_id } = await newMatch();
    const reader = createReader(world.settings);
    onTestFinished(reader.close);
    const answers = [
      await api.service.pair(ana.id, ben.id),
      await api.service.pair(ben.id, ana.id),
      await reader.pair(ana.id, ben.id),
    ];
    expect(answers).toEqual(Array(3).fill({ matched: true, match_id, may_talk: true }));
    expect(await api.service.pair(ana.id, 'nobody')).toEqual(strangers);
    expect((await api.service.pair(ana.id, ana.id)).status).toBe(400);
  });

  test.each([
    ['a block', ({ ana, ben }) => ana.block(ben.id)],
    ['an unmatch', ({ ana, match_id }) => ana.delete(`/matches/${match_id}`)],
    ['an erasure', ({ ana }) => ana.delete('/users/me')],
  ])('may not from the moment of %s', async (_, act) => {
    const match = await newMatch();
    await act(match);
    expect(await api.service.pair(match.ana.id, match.ben.id)).toEqual(strangers);
  });

  test('gets no answer while the database is not trusted', async () => {
    const own = await newApiWorld();
    const { service } = await startHttp(own);
    await distrust(own.db);
    expect((await service.pair('ana', 'ben')).status).toBe(503);
  });
});

describe('a batch of events', () => {
  test('is in force with its answer, in its order, and a bad one stops no other', async () => {
    const { body } = await api.service.publish(
      { type: 'profile', user_id: 'b.ben', ...profileOf('Old name') },
      { type: 'profile', user_id: 'b.ben', ...profileOf('Ben') },
      like('b.ana', 'b.ben'),
      { type: 'like', swiper_id: 'b.ana' },
      null,
      { ...like('b.ben', 'b.ana'), note: 'Hello' },
      block('b.ana', 'b.cho'),
      unblock('b.ana', 'b.cho'),
      report('b.ana', 'b.dev'),
      ban('b.dev'),
      erase('b.eve'),
    );
    expect(
      body.results.flatMap((result, index) => (result.status === 'recorded' ? [] : [{ index, ...result }])),
    ).toEqual([
      { index: 3, status: 'refused', detail: 'swipee_id is missing' },
      { index: 4, status: 'refused', detail: expect.stringContaining('the event') },
    ]);
    expect((await api.as('b.ana').get('/matches')).body.matches).toMatchObject([
      { user: { name: 'Ben' }, note: 'Hello' },
    ]);
    expect((await api.as('b.ana').get('/blocks')).body.blocks).toEqual([]);
    expect(await api.service.reports('b.dev')).toMatchObject([{ reporter_id: 'b.ana', banned: true }]);
    await expect.poll(async () => (await api.as('b.eve').pass('b.ben')).status).toBe(410);
  });

  test('keeps given times, and large ids exact', async () => {
    const big = '12345678901234567891';
    const events = `[{"liked":true,"swiper_id":${big},"swipee_id":7,"occurred_at":"${timeAt(1)}"},${JSON.stringify(like('7', big, 2))}]`;
    await api.service.send('POST', '/service/events', `{"events":${events}}`);
    expect((await api.as('7').get('/matches')).body.matches).toMatchObject([
      { user: { id: big }, matched_at: timeAt(2) },
    ]);
  });

  test('holds 1,000 long profiles, and no more', async () => {
    const profiles = Array.from({ length: 1_001 }, (_, n) => ({
      type: 'profile',
      user_id: `long${n}`,
      ...profileOf('L', { bio: 'é'.repeat(2_000) }),
    }));
    expect((await api.service.publish(...profiles)).body.detail).toContain('1000');
    expect((await api.service.publish(...profiles.slice(1))).body.results).toEqual(
      Array(1_000).fill({ status: 'recorded' }),
    );
  });

  test('hides a child, although the profile is refused', async () => {
    const { ana, ben } = await newMatch();
    const { body } = await api.service.publish({
      type: 'profile',
      user_id: ana.id,
      ...profileOf('Ana', { birth_date: bornFor(15) }),
    });
    expect(body.results).toMatchObject([{ status: 'refused' }]);
    expect(await api.service.pair(ana.id, ben.id)).toMatchObject({ matched: true, may_talk: false });
  });
});

describe("a subscription's group", () => {
  async function newGroupWorld() {
    const own = await newApiWorld();
    const engine = await own.start();
    const matchWith = async (...names: string[]) => {
      await own.publish(...names.flatMap((name) => [like('hub', name), like(name, 'hub')]));
      await engine.caughtUp();
    };
    async function join(group: string, from?: string) {
      const reader = createReader(own.settings);
      own.atEnd(reader.close);
      const events = await reader.subscribe({ group, from });
      const heard = [];
      const ended = (async () => {
        for await (const { user_b } of events) heard.push(user_b);
      })();
      return { heard, close: () => reader.close().then(() => ended) };
    }
    return { matchWith, join };
  }

  test('goes on where it stopped, and another group has its own place', async () => {
    const { matchWith, join } = await newGroupWorld();
    await matchWith('u.before');
    const first = await join('chat');
    await matchWith('u.first');
    await expect.poll(() => first.heard, patiently).toEqual(['u.first']);
    await first.close();

    await matchWith('u.away');
    const [second, other] = await Promise.all([join('chat', 'start'), join('push', 'start')]);
    await expect.poll(() => other.heard.toSorted(), patiently).toEqual(['u.away', 'u.before', 'u.first']);
    await expect.poll(() => second.heard, patiently).toEqual(['u.away']);
  });

  test('shares the events out among its copies', async () => {
    const { matchWith, join } = await newGroupWorld();
    const copies = [await join('chat'), await join('chat')];
    const names = Array.from({ length: 40 }, (_, n) => `u${n}`);
    await matchWith(...names);
    await expect.poll(() => new Set(copies.flatMap(({ heard }) => heard)), patiently).toEqual(new Set(names));
    await expect
      .poll(() => copies.map(({ heard }) => heard.length > 0 && heard.length < 40), patiently)
      .toEqual([true, true]);
  });
});
