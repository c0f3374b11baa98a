import { get } from 'node:http';
import { expect, test } from 'vitest';
import { feed } from '../../projections/feed/feed.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { countRepairs } from '../../reconciler/worker.ts';
import { newPage, pressOn, sidewaysScrollOnPhone, tabTo, textOf } from '../support/browser.ts';
import { block, like, rewind } from '../support/events.ts';
import { profileOf } from '../support/http.ts';
import { startProxy } from '../support/proxy.ts';
import { newWorld } from '../support/world.ts';

const adminToken = 'the-token-of-the-tests';
const markup = '<img src=x onerror="document.title=1">';
const lisbon = { lat: 38.72, lng: -9.14 };

test('the dashboard asks for the token, shows what goes on, and says which store is down', async (context) => {
  const world = await newWorld();
  const redis = await startProxy(world.settings.redisUrl);
  const engine = await world.start(
    { roles: ['matcher', 'relay', 'projections'] },
    { adminPort: 0, adminToken, redisUrl: redis.address },
  );
  const { page, mishaps } = await newPage(context, engine.adminUrl);
  const panel = (name: string) => page.getByRole('region', { name });
  const geoshards = panel('Geoshards');
  const story = panel('Why did');

  await page.goto('/');
  await tabTo(page.getByLabel('Admin token'));
  await page.keyboard.type('not-the-token\n');
  await textOf(page.getByRole('alert')).toBe('That is not the token.');
  await tabTo(page.getByLabel('Admin token'));
  await page.keyboard.type(`${adminToken}\n`);
  await textOf(panel('Dead letters')).toContain('None.');
  await textOf(panel('Review list')).toContain('Nobody');
  await textOf(panel('Rebuilds')).toContain('None is under way');
  await textOf(geoshards).toContain('No profile has a location');
  expect(page.url()).toBe(`${engine.adminUrl}/`);
  expect(await page.evaluate(() => document.cookie)).toBe('');
  expect(await page.getByRole('link', { name: 'Playground' }).count()).toBe(0);

  const longId = `<i>${'x'.repeat(57)}</i>`;
  await world.publish(
    ...[like('ana', 'ben', 1), rewind('ana', 'ben', 2), like('ben', 'ana', 3), like('ana', 'ben', 4)],
    ...['ana', 'ben', 'cho', 'dev'].map((user) => ({ ...block(user, longId), reason: markup })),
    ...['ana', 'ben'].map((user_id) => ({ type: 'profile', user_id, ...profileOf(user_id, { location: lisbon }) })),
  );
  await world.publishRaw('swipe-events', 'no JSON');
  await countRepairs(world.db, 7);
  const mapping = { version: 1, level: 7, shards: [{ first: '00004' }, { first: '0d004' }, { first: '0e004' }] };
  await world.connections.readSide.feed.begin(feed.version, mapping);
  await textOf(panel('Rebuilds')).toContain('feed 0 of 2');
  await rebuild(world.connections.eventLog, world.connections.readSide, [world.connections.readSide.feed]);

  await textOf(page.locator('#tiles')).toMatch(/Replica lag [\d.]+ k?M?B.*Repairs 7 .*Dead letters 1 /);
  await textOf(panel('Dead letters')).toMatch(/JSON.* Letter 0 · swipe-events:\d:\d/);
  await textOf(panel('Review list')).toContain(`${longId}, blocked by 4 people`);
  await textOf(panel('Review list')).toContain(markup);
  await textOf(geoshards).toContain('g1 2 2 people in 3 geoshards, by mapping 1.');
  const drawnAtLisbon = await page
    .locator('#map g path')
    .evaluateAll((paths, { lat, lng }) => paths.map((path) => path.isPointInFill(new DOMPoint(lng, -lat))), lisbon);
  expect(drawnAtLisbon).toEqual([false, true, false]);
  await page.locator('#map .land[d]').waitFor({ state: 'attached' });

  // No reconciler runs here, so it is behind by all the swipes and blocks.
  await pressOn(page.getByLabel('Lag per partition'), 'Space');
  await textOf(page.getByRole('row', { name: 'reconciler' })).toMatch(/stopped 0 9 .*block-events:\d is 4 behind/);
  await textOf(page.getByRole('row', { name: 'matcher' })).toMatch(/^matcher active [\d.]+ 0 /);

  for (const label of ['First user', 'Second user']) {
    await tabTo(page.getByLabel(label));
    await page.keyboard.type('ben\n');
  }
  await textOf(story).toContain('Name two different users.');
  await page.keyboard.press('ControlOrMeta+A');
  await page.keyboard.type('ana\n');
  await textOf(story).toMatch(/ana liked ben.*takes the like back.*ben liked ana.*makes the match They matched/);
  expect(await page.locator('main :is(img, i)').count()).toBe(0);
  expect(await sidewaysScrollOnPhone(page)).toBe(0);

  // A rate soon falls back to 0, so matches keep coming until the page has shown one.
  let couple = 0;
  const afterAnotherMatch = async () => {
    const one = `a${++couple}`;
    const other = `b${couple}`;
    await world.publish(like(one, other), like(other, one));
    return (await page.locator('#tiles strong').allInnerTexts()).slice(0, 3).map((text) => Number.parseFloat(text) > 0);
  };
  await expect.poll(afterAnotherMatch, { timeout: 60_000, interval: 300 }).toEqual([true, true, true]);

  redis.cut();
  await textOf(geoshards.getByRole('alert')).toMatch(/Can't read the geoshards.*Redis/);
  await textOf(panel('Review list')).toContain('blocked by 4 people');
  redis.restore();
  await textOf(geoshards).toContain('2 people in 3 geoshards');

  await pressOn(page.getByRole('button', { name: 'Sign out' }));
  await page.getByLabel('Admin token').waitFor();
  expect((await page.request.get('/data/live')).status()).toBe(401);
  expect(mishaps).toEqual([]);
});

test('the admin port is for holders of the token or, with none set, for this machine', async () => {
  const world = await newWorld();
  const open = (await world.start({ roles: ['relay'] }, { adminPort: 0 })).adminUrl;
  const guarded = (await world.start({ roles: ['matcher'] }, { adminPort: 0, adminToken })).adminUrl;
  // `fetch` lets nobody set the Host header.
  const statusOf = (url: string, headers = {}) =>
    new Promise((resolve) => get(url, { headers, agent: false }, (reply) => resolve(reply.resume().statusCode)));
  const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

  for (const path of ['/', '/metrics', '/data/lists', '/data/explain?a=ana&b=ben', '/web/dashboard/main.js']) {
    expect(await statusOf(open + path), path).toBe(200);
    expect(await statusOf(open + path, { host: 'localhost.example' }), path).toBe(403);
    expect(await statusOf(guarded + path), path).toBe(401);
    expect(await statusOf(guarded + path, bearer(`${adminToken}x`)), path).toBe(401);
    expect(await statusOf(guarded + path, { ...bearer(adminToken), host: 'requite.example' }), path).toBe(200);
  }
  expect(await statusOf(`${guarded}/healthz`)).toBe(200);
  expect(await statusOf(`${guarded}/readyz`)).not.toBe(401);
  expect((await fetch(open)).headers.get('content-security-policy')).toContain("default-src 'none'");
  expect(await statusOf(`${open}/web/..%2f..%2fpackage.json`)).toBe(404);

  const post = (url: string, headers = {}, body?: URLSearchParams) =>
    fetch(url, { method: 'POST', headers, body, redirect: 'manual' });
  expect(await statusOf(`${open}/playground`), 'only `dev` has it').toBe(404);
  expect((await post(`${open}/playground/cast`, { origin: open })).status).toBe(404);
  for (const headers of [{ origin: 'https://other.example' }, { 'sec-fetch-site': 'same-site' }]) {
    expect((await post(`${open}/playground/cast`, headers)).status).toBe(403);
  }

  const signedIn = await post(`${guarded}/sign-in`, {}, new URLSearchParams({ token: adminToken, next: '//example' }));
  const [cookie] = signedIn.headers.get('set-cookie').split(';');
  expect(signedIn.headers.get('location')).toBe('/');
  expect(cookie).not.toContain(adminToken);
  expect(await statusOf(`${guarded}/data/site`, { cookie })).toBe(200);
  expect(await statusOf(`${guarded}/data/site`, { cookie: cookie.replace('=', '=9') }), 'made to last').toBe(401);

  const taken = { REQUITE_ADMIN_PORT: new URL(open).port };
  await expect(world.start({}, { adminPort: Number(taken.REQUITE_ADMIN_PORT) })).rejects.toThrow('REQUITE_ADMIN_PORT');
  const imported = await world.spawn(['import', '-', '--wait'], taken, 'swiper,swipee,liked\nana,ben,yes\n').exited;
  expect(imported.code, 'a one-off command leaves the port alone').toBe(0);
});
