import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Authenticator } from '../../api/auth.ts';
import { apiLimits } from '../../api/limits.ts';
import { problemOf } from '../../api/problems.ts';
import { silentLog } from '../../stores/log.ts';
import { resolveSettings } from '../../stores/settings.ts';

const jwtSecret = 'a secret that is only for the tests of Requite';
const keys = await generateKeyPair('ES256');
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const sign = (claims = {}, alg = 'HS256', key: unknown = Buffer.from(jwtSecret), kid = 'one') =>
  new SignJWT({ sub: 'ana', exp: inSeconds(600), ...claims }).setProtectedHeader({ alg, kid }).sign(key as never);

/** Gives the user, or the status of the refusal. */
function checker(settings) {
  const authenticator = new Authenticator(resolveSettings({ readTimeoutMs: 15_000, ...settings }));
  return async (token) =>
    authenticator.callerOf(`Bearer ${await token}`).then(
      ({ user }) => user,
      (error) => problemOf(error, silentLog).status,
    );
}

test('a token that is signed with the secret names its user', async () => {
  expect(await checker({ jwtSecret })(sign())).toBe('ana');
});

test.each([{ exp: inSeconds(-1) }, { nbf: inSeconds(20) }])(
  'a clock that differs by seconds is allowed for: %j',
  async (claims) => {
    expect(await checker({ jwtSecret, jwtClockToleranceSeconds: 300 })(sign(claims))).toBe('ana');
  },
);

test('a sub may be 255 characters long, and a longer one is told why not', async () => {
  expect(await checker({ jwtSecret })(sign({ sub: 'x'.repeat(255) }))).toHaveLength(255);
  const refusal = new Authenticator(resolveSettings({ jwtSecret })).callerOf(
    `Bearer ${await sign({ sub: 'x'.repeat(256) })}`,
  );
  await expect(refusal).rejects.toThrow('longer than 255 characters');
});

test('an integer sub means its digits', async () => {
  expect(await checker({ jwtSecret })(sign({ sub: 42 }))).toBe('42');
});

test.each([
  ['has expired', () => sign({ exp: inSeconds(-31) })],
  ['has no expiry', () => sign({ exp: undefined })],
  ['is not valid yet', () => sign({ nbf: inSeconds(300) })],
  ['has no sub', () => sign({ sub: undefined })],
  ['has a sub that is no user id', () => sign({ sub: 'a b' })],
  ['is signed with another secret', () => sign({}, 'HS256', Buffer.from('another secret'))],
  ['is signed with an algorithm that is not allowed', () => sign({}, 'ES256', keys.privateKey)],
  ['is not signed', () => new UnsecuredJWT({ sub: 'ana', exp: inSeconds(600) }).encode()],
  ["is of Supabase's anonymous user", () => sign({ is_anonymous: true })],
  ['says so as text', () => sign({ is_anonymous: 'true' })],
  ["is of Firebase's anonymous user", () => sign({ firebase: { sign_in_provider: 'anonymous' } })],
  ["is of Cognito's guest", () => sign({ amr: ['unauthenticated'] })],
  ['is no JWT', () => 'nonsense'],
  ['is empty', () => ''],
])('a token that %s is refused', async (_, token) => {
  expect(await checker({ jwtSecret })(token())).toBe(401);
});

test('a token that was accepted still expires on time', async () => {
  const check = checker({ jwtSecret });
  const token = await sign({ exp: inSeconds(30) });
  expect(await check(token)).toBe('ana');
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect(await check(token)).toBe(401);
});

test('a token is checked again after tokenCacheMs, and not before', async () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(1);
  onTestFinished(() => clock.mockRestore());
  const authenticator = new Authenticator(resolveSettings({ jwtSecret }));
  const authorization = `Bearer ${await sign()}`;
  const first = await authenticator.callerOf(authorization);
  clock.mockReturnValue(apiLimits.tokenCacheMs);
  expect(await authenticator.callerOf(authorization)).toBe(first);
  clock.mockReturnValue(apiLimits.tokenCacheMs + 2);
  expect(await authenticator.callerOf(authorization)).not.toBe(first);
});

test.each([
  ['the right ones are accepted', { iss: 'us', aud: 'app' }, 'ana'],
  ['another issuer is refused', { iss: 'them', aud: 'app' }, 401],
  ['a missing audience is refused', { iss: 'us' }, 401],
  ['one audience among several is accepted', { iss: 'us', aud: ['other', 'app'] }, 'ana'],
  ["Cognito's client_id stands for a missing audience", { iss: 'us', client_id: 'app' }, 'ana'],
  ["so does Clerk's azp", { iss: 'us', azp: 'app' }, 'ana'],
  ["another app's client_id is refused", { iss: 'us', client_id: 'other' }, 401],
  ['neither outranks an audience', { iss: 'us', aud: 'other', azp: 'app', client_id: 'app' }, 401],
])('with an issuer and an audience set, %s', async (_, claims, outcome) => {
  const check = checker({ jwtSecret, jwtIssuer: 'us', jwtAudience: 'app' });
  expect(await check(sign(claims))).toBe(outcome);
});

test.each([
  [true, true],
  ['true', true],
  ['True', true],
  [1, true],
  [false, false],
  ['false', false],
  [undefined, false],
])('the claim premium: %j lets its user see their likers: %s', async (premium, seesLikers) => {
  const token = await sign({ premium, is_anonymous: false });
  const { plan } = await new Authenticator(resolveSettings({ jwtSecret })).callerOf(`Bearer ${token}`);
  expect(plan.seesLikers).toBe(seesLikers);
});

test('there is no default secret', () => {
  expect(() => checker({})).toThrow('There is no default');
});

describe('with a JWKS', () => {
  const ours = { iss: 'us', aud: 'app' };

  async function checkerAt(path: string, more = {}) {
    const published = JSON.stringify({ keys: [{ ...(await exportJWK(keys.publicKey)), kid: 'one' }] });
    const server = createServer(({ url }, response) => {
      if (url === '/keys') response.end(published);
      else if (url === '/cut') response.destroy();
      else if (url === '/broken') response.writeHead(500).end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    return checker({
      jwksUrl: `http://127.0.0.1:${server.address().port}${path}`,
      jwtIssuer: 'us',
      jwtAudience: 'app',
      ...more,
    });
  }

  test('a token of a published key is accepted', async () => {
    const check = await checkerAt('/keys');
    expect(await check(sign(ours, 'ES256', keys.privateKey))).toBe('ana');
  });

  test.each([
    ['is of another tenant, which shares the key', () => sign({ ...ours, iss: 'them' }, 'ES256', keys.privateKey)],
    ['names an unknown key', () => sign(ours, 'ES256', keys.privateKey, 'unknown')],
    ['is signed with another key', async () => sign(ours, 'ES256', (await generateKeyPair('ES256')).privateKey)],
    ['uses the public key as a secret', async () => sign(ours, 'HS256', Buffer.from(await exportSPKI(keys.publicKey)))],
  ])('a token that %s is refused', async (_, token) => {
    const check = await checkerAt('/keys');
    expect(await check(token())).toBe(401);
  });

  test.each(['cut', 'broken', 'hanging'])('a key server that is %s gives 503, not 401', async (state) => {
    const check = await checkerAt(`/${state}`, { readTimeoutMs: 200 });
    expect(await check(sign(ours, 'ES256', keys.privateKey))).toBe(503);
  });
});
