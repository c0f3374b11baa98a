// The config file, plans, and the claims that pick them.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { Authenticator, signToken } from '../../api/auth.ts';
import { planOf } from '../../api/plans.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { temporaryFolder } from '../support/tools.ts';

const jwtSecret = 'a secret that is only for these tests';

function settingsWith(config: unknown, more = {}) {
  const path = join(temporaryFolder(), 'config.json');
  writeFileSync(path, typeof config === 'string' ? config : JSON.stringify(config));
  return resolveSettings({ config: path, jwtSecret, ...more });
}

test.each([
  ['{"plans": ', /can't be read as JSON/],
  [[], /the file must be object/],
  [{ plan: {} }, /plan is not a known key/],
  [{ plans: { free: { daily_like: 1 } } }, /plans.free.daily_like is not a known key/],
  [{ plans: { free: { daily_likes: -1 } } }, /plans.free.daily_likes must be >= 0/],
  [{ plans: { free: {} }, default_plan: 'constructor' }, /default_plan is constructor, which is not among/],
  [{ attributes: { smokes: { type: 'choice' } } }, /attributes.smokes.values is missing/],
  [{ attributes: { height: { type: 'integer' } } }, /attributes.height.type must be one of/],
  [{ attributes: { height: { type: 'number', min: 2, max: 1 } } }, /attributes.height.min is above its max/],
])('the file %j is refused, with its key', (config, message) => {
  expect(() => appConfigOf(settingsWith(config))).toThrow(message);
});

test("the manual's file is good, also after a byte order mark", () => {
  const [, text] = /```json\n(.*?)```/s.exec(readFileSync('docs/backend.md', 'utf8'));
  expect(appConfigOf(settingsWith(`\uFEFF${text}`)).defaultPlan).toBe('free');
});

test('what a plan leaves out follows the settings, and null lifts a quota', () => {
  const settings = settingsWith({ plans: { gold: { daily_likes: null } } }, { dailyLikes: 5, dailySuperLikes: 1 });
  expect(planOf(settings, 'gold')).toEqual({
    name: 'gold',
    quotas: { like: undefined, super_like: 1 },
    rewind: true,
    seesLikers: false,
  });
  expect(planOf(settings, undefined)).toMatchObject({ name: null, quotas: { like: 5, super_like: 1 } });
});

test.each([
  ['app_metadata.plan', { app_metadata: { plan: 'gold' } }],
  ['https://example.com/plan', { 'https://example.com/plan': 'gold' }],
  ['https://example.com/claims.plan', { 'https://example.com/claims': { plan: 'gold' } }],
  ['custom:plan', { 'custom:plan': 'gold' }],
])('a plan is found under %s', async (jwtPlanClaim, claims) => {
  const settings = settingsWith({ plans: { gold: {}, other: {} } }, { jwtPlanClaim, jwtUserClaim: 'user.id' });
  const token = await new SignJWT({ ...claims, plan: 'other', sub: 'auth0|1', user: { id: 7 } })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('1h')
    .sign(Buffer.from(jwtSecret));
  const callerOf = (one: string) => new Authenticator(settings).callerOf(`Bearer ${one}`);
  expect(await callerOf(token)).toMatchObject({ user: '7', plan: { name: 'gold' } });
  expect(await callerOf(await signToken(settings, 'ana', 60, { plan: 'gold' }))).toMatchObject({
    user: 'ana',
    plan: { name: 'gold' },
  });
});
