import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Authenticator } from '../../api/auth.ts';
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

test('a token needs the secret, an expiry, a valid user and an allowed algorithm', async () => {
  const check = checker({ jwtSecret });
  expect(await check(sign())).toBe('ana');
  expect(await check(sign({ sub: 42 }))).toBe('42');
  const wrong = [
    sign({ exp: inSeconds(-1) }),
    sign({ exp: undefined }),
    sign({ nbf: inSeconds(300) }),
    sign({ sub: undefined }),
    sign({ sub: 'a b' }),
    sign({}, 'HS256', Buffer.from('another secret')),
    sign({}, 'ES256', keys.privateKey),
    new UnsecuredJWT({ sub: 'ana', exp: inSeconds(600) }).encode(),
    'nonsense',
    '',
  ];
  expect(await Promise.all(wrong.map(check))).toEqual(wrong.map(() => 401));
});

test('a token that was accepted still expires on time', async () => {
  const check = checker({ jwtSecret });
  const token = await sign({ exp: inSeconds(30) });
  expect(await check(token)).toBe('ana');
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 31_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect(await check(token)).toBe(401);
});

test('the issuer and audience are checked when set, and there is no default secret', async () => {
  const check = checker({ jwtSecret, jwtIssuer: 'us', jwtAudience: 'app' });
  const tokens = [sign({ iss: 'us', aud: 'app' }), sign({ iss: 'them', aud: 'app' }), sign({ iss: 'us' })];
  expect(await Promise.all(tokens.map(check))).toEqual(['ana', 401, 401]);
  expect(() => checker({})).toThrow('There is no default');
});

test('keys come from a JWKS, and one that is down gives 503, not 401', async () => {
  const published = JSON.stringify({ keys: [{ ...(await exportJWK(keys.publicKey)), kid: 'one' }] });
  const server = createServer(({ url }, response) => {
    if (url === '/keys') response.end(published);
    else if (url === '/cut') response.destroy();
    else if (url === '/broken') response.writeHead(500).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const at = (path, more = {}) => checker({ jwksUrl: `http://127.0.0.1:${server.address().port}${path}`, ...more });

  const check = at('/keys');
  const good = sign({}, 'ES256', keys.privateKey);
  expect(await check(good)).toBe('ana');
  expect(await check(sign({}, 'ES256', keys.privateKey, 'unknown'))).toBe(401);
  expect(await check(sign({}, 'ES256', (await generateKeyPair('ES256')).privateKey))).toBe(401);
  expect(await check(sign({}, 'HS256', Buffer.from(await exportSPKI(keys.publicKey))))).toBe(401);
  for (const path of ['/cut', '/broken', '/hanging']) expect(await at(path, { readTimeoutMs: 200 })(good)).toBe(503);
});
