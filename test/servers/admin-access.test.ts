import { describe, expect, test } from 'vitest';
import { newApiWorld, startHttp } from '../support/http.ts';
import { startProxy } from '../support/proxy.ts';
import { setUpOnce, type World } from '../support/world.ts';

const adminToken = 'an-admin-token-only-for-the-tests';
const metricsToken = 'a-metrics-token-only-for-the-tests';
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
let world: World;

setUpOnce(async () => {
  world = await newApiWorld({ REQUITE_ADMIN_PORT: '0' });
});

async function startAdmin(overrides: object) {
  const { adminUrl } = await startHttp(world, ['api'], overrides);
  const send = (method: string, path: string, headers: object, body?: string | URLSearchParams) =>
    fetch(adminUrl + path, { method, headers, body, redirect: 'manual' });
  const cookieOf = (session: string) => ({ cookie: `requite_admin_${new URL(adminUrl).port}=${session}` });
  return {
    cookieOf,
    get: async (path: string, headers = {}) => (await send('GET', path, headers)).status,
    ban: async (headers: object, body = '{}') =>
      (await send('PUT', '/data/ban?user=spam', { ...headers, 'content-type': 'application/json' }, body)).status,
    signIn: async (token = adminToken) =>
      /=([^;]+)/.exec(
        (await send('POST', '/sign-in', {}, new URLSearchParams({ token }))).headers.get('set-cookie') ?? '',
      )?.[1],
    signOut: async (session: string) => (await send('POST', '/sign-out', cookieOf(session))).status,
  };
}

test.for([{ adminToken, metricsToken }, { metricsToken }])(
  'the token for metrics opens nothing else: %j',
  async (tokens) => {
    const admin = await startAdmin(tokens);
    expect([await admin.get('/metrics', bearer(metricsToken)), await admin.get('/metrics')]).toEqual([200, 401]);
    for (const path of ['/', '/data/live', '/data/reports'])
      expect(await admin.get(path, bearer(metricsToken))).toBe(401);
    expect(await admin.ban(bearer(metricsToken))).toBe(401);
    expect(await admin.signIn(metricsToken)).toBeUndefined();
  },
);

test("the dashboard's ban refuses a field that it does not know", async () => {
  const admin = await startAdmin({ adminToken });
  expect(await admin.ban(bearer(adminToken), '{"until":"2030-01-01"}')).toBe(400);
});

describe('a session', () => {
  test('holds on every instance until it is signed out, and ends no other', async () => {
    const [one, other] = [await startAdmin({ adminToken }), await startAdmin({ adminToken })];
    const [session, colleagues] = [await one.signIn(), await one.signIn()];
    expect(await other.ban(other.cookieOf(session))).toBe(204);
    expect(await one.signOut(session)).toBe(303);
    for (const admin of [one, other]) {
      expect(await admin.ban(admin.cookieOf(session))).toBe(401);
      expect(await admin.get('/data/reports', admin.cookieOf(session))).toBe(401);
      expect(await admin.get('/data/reports', admin.cookieOf(colleagues))).toBe(200);
    }
  });

  test('shows an outage of PostgreSQL, and writes nothing during it', async () => {
    const proxy = await startProxy(world.settings.databaseUrl);
    const admin = await startAdmin({ adminToken, databaseUrl: proxy.address });
    proxy.cut();
    const cookie = admin.cookieOf(await admin.signIn());
    expect([await admin.get('/data/live', cookie), await admin.ban(cookie)]).toEqual([200, 503]);
    expect(await admin.get('/data/live', admin.cookieOf(`${Date.now() + 60_000}.made.up`))).toBe(401);
    proxy.restore();
  });
});
