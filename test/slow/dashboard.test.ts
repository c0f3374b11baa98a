import { get } from 'node:http';
import type { Locator, Page } from 'playwright-core';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { feed } from '../../projections/feed/feed.ts';
import { rebuild } from '../../reconciler/rebuild.ts';
import { countRepairs } from '../../reconciler/worker.ts';
import { pressOn, shareBrowser, sidewaysScrollOnPhone, tabTo, textOf } from '../support/browser.ts';
import { block, erase, like, report, rewind } from '../support/events.ts';
import { profileOf } from '../support/http.ts';
import { startProxy } from '../support/proxy.ts';
import { type Receiver, startReceiver } from '../support/receiver.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const adminToken = 'the-token-of-the-tests';
const markup = '<img src=x onerror="document.title=1">';
const lisbon = { lat: 38.72, lng: -9.14 };
const longId = `<i>${'x'.repeat(57)}</i>`;

describe('the dashboard', () => {
  const newPage = shareBrowser();
  let world: World;
  let engine: Awaited<ReturnType<World['start']>>;
  let adminUrl: string;
  let page: Page;
  const panel = (name: string) => page.getByRole('region', { name });

  async function startWorld(variables = {}) {
    world = await newWorld(variables);
    const roles = ['matcher', 'relay', 'projections', ...(world.settings.webhookUrl ? ['webhooks'] : [])];
    engine = await world.start({ roles }, { adminPort: 0, adminToken });
    adminUrl = engine.adminUrl;
  }

  /** Whatever the test goes on to do, the page may not fail or reach another origin. */
  async function open(context) {
    const opened = await newPage(context, adminUrl);
    onTestFinished(() => expect(opened.mishaps).toEqual([]));
    page = opened.page;
    await page.goto('/');
  }

  async function enter(label: string, text: string) {
    await tabTo(page.getByLabel(label));
    await page.keyboard.type(`${text}\n`);
  }

  async function signIn(context, url = adminUrl) {
    page = await newPage.signedIn(context, url, adminToken);
  }

  describe('of a new namespace', () => {
    setUpOnce(() => startWorld());

    test('refuses a wrong token, takes the right one, and keeps it from the address and from scripts', async (context) => {
      await open(context);
      await enter('Admin token', 'not-the-token');
      await textOf(page.getByRole('alert')).toBe('That is not the token.');
      await enter('Admin token', adminToken);
      await textOf(panel('Dead letters')).toContain('None.');
      expect(page.url()).toBe(`${adminUrl}/`);
      expect(await page.evaluate(() => document.cookie)).toBe('');
    });

    test('says in each panel that there is nothing yet', async (context) => {
      await signIn(context);
      await textOf(panel('Dead letters')).toContain('None.');
      await textOf(panel('Reports')).toContain('Nobody');
      await textOf(panel('Rebuilds')).toContain('None is under way');
      await textOf(panel('Geoshards')).toContain('No profile has a location');
    });

    test('has no link to the playground, and no panel for webhooks', async (context) => {
      await signIn(context);
      await page.getByRole('row', { name: 'matcher' }).waitFor();
      await page.getByRole('button', { name: 'Sign out' }).waitFor();
      expect(await page.getByRole('link', { name: 'Playground' }).count()).toBe(0);
      expect(await panel('Webhooks').count()).toBe(0);
    });

    test('shows rates while matches are made', async (context) => {
      await signIn(context);
      // A rate soon falls back to 0, so matches keep coming until the page has shown one.
      let couple = 0;
      const afterAnotherMatch = async () => {
        const one = `a${++couple}`;
        const other = `b${couple}`;
        await world.publish(like(one, other), like(other, one));
        return (await page.locator('#tiles strong').allInnerTexts())
          .slice(0, 3)
          .map((text) => Number.parseFloat(text) > 0);
      };
      await expect.poll(afterAnotherMatch, { timeout: 60_000, interval: 300 }).toEqual([true, true, true]);
    });

    test('gives no more data after signing out', async (context) => {
      await signIn(context);
      await pressOn(page.getByRole('button', { name: 'Sign out' }));
      await page.getByLabel('Admin token').waitFor();
      expect((await page.request.get('/data/live')).status()).toBe(401);
    });
  });

  describe('of a namespace in use', () => {
    const mapping = { version: 1, level: 7, shards: [{ first: '00004' }, { first: '0d004' }, { first: '0e004' }] };

    let receiver: Receiver;

    setUpOnce(async () => {
      receiver = await startReceiver();
      await startWorld({ ...receiver.env, REQUITE_WEBHOOK_RETRY_SECONDS: '0.1', REQUITE_WEBHOOK_TIMEOUT_MS: '60000' });
      await world.publish(
        ...[like('ana', 'ben', 1), rewind('ana', 'ben', 2), like('ben', 'ana', 3), like('ana', 'ben', 4)],
        ...['ana', 'ben', 'cho', 'dev'].map((user) => ({ ...block(user, longId), reason: markup })),
        ...['ana', 'ben'].map((user_id) => ({ type: 'profile', user_id, ...profileOf(user_id, { location: lisbon }) })),
      );
      await world.publishRaw('swipe-events', 'no JSON');
      await countRepairs(world.db, 7);
      await world.connections.readSide.feed.begin(feed.version, mapping);
      await rebuild(world.connections.eventLog, world.connections.readSide, [world.connections.readSide.feed]);
    });

    test('shows replica lag, repairs and dead letters in its tiles', async (context) => {
      await signIn(context);
      await textOf(page.locator('#tiles')).toMatch(/Replica lag [\d.]+ k?M?B.*Repairs 7 .*Dead letters 1 /);
    });

    test('lists a dead letter with its reason and source', async (context) => {
      await signIn(context);
      await textOf(panel('Dead letters')).toMatch(/JSON.* Letter 0 · swipe-events:\d:\d/);
    });

    test('shows the review list, with markup in ids and reasons as text', async (context) => {
      await signIn(context);
      await textOf(panel('Reports')).toContain(`${longId} Blocked by 4 people`);
      await textOf(panel('Reports')).toContain(markup);
      expect(await page.locator('main :is(img, i)').count()).toBe(0);
    });

    test('counts the people of each geoshard, and draws it on the map', async (context) => {
      await signIn(context);
      await textOf(panel('Geoshards')).toContain('g1 2 2 people in 3 geoshards, by mapping 1.');
      const drawnAtLisbon = await page
        .locator('#map g path')
        .evaluateAll((paths, { lat, lng }) => paths.map((path) => path.isPointInFill(new DOMPoint(lng, -lat))), lisbon);
      expect(drawnAtLisbon).toEqual([false, true, false]);
      await page.locator('#map .land[d]').waitFor({ state: 'attached' });
    });

    test("shows each worker's state and lag per partition", async (context) => {
      await signIn(context);
      // No reconciler runs here, so it is behind by all the swipes and blocks.
      await pressOn(page.getByLabel('Lag per partition'), 'Space');
      await textOf(page.getByRole('row', { name: 'reconciler' })).toMatch(/stopped 0 9 .*block-events:\d is 4 behind/);
      await textOf(page.getByRole('row', { name: 'matcher' })).toMatch(/^matcher active [\d.]+ 0 /);
    });

    test('explains only a pair of two different users', async (context) => {
      await signIn(context);
      for (const label of ['First user', 'Second user']) await enter(label, 'ben');
      await textOf(panel('Why did')).toContain('Name two different users.');
      await page.keyboard.press('ControlOrMeta+A');
      await page.keyboard.type('ana\n');
      await textOf(panel('Why did')).toMatch(
        /ana liked ben.*takes the like back.*ben liked ana.*makes the match They matched/,
      );
    });

    test('fits a phone with every panel full', async (context) => {
      await signIn(context);
      await textOf(panel('Reports')).toContain(`${longId} Blocked by 4 people`);
      await textOf(panel('Dead letters')).toMatch(/JSON.* Letter 0 · swipe-events:\d:\d/);
      await pressOn(page.getByLabel('Lag per partition'), 'Space');
      await enter('First user', 'ben');
      await enter('Second user', 'ana');
      await textOf(panel('Why did')).toContain('They matched');
      expect(await sidewaysScrollOnPhone(page)).toBe(0);
    });

    test('says which store is down in the panel that needs it, and recovers', async (context) => {
      const redis = await startProxy(world.settings.redisUrl);
      const proxied = await world.start({ roles: ['relay'] }, { adminPort: 0, adminToken, redisUrl: redis.address });
      onTestFinished(proxied.stop);
      await signIn(context, proxied.adminUrl);
      const geoshards = panel('Geoshards');
      await textOf(geoshards).toContain('2 people in 3 geoshards');
      redis.cut();
      await textOf(geoshards.getByRole('alert')).toMatch(/Can't read the geoshards.*Redis/);
      await textOf(panel('Reports')).toContain('Blocked by 4 people');
      redis.restore();
      await textOf(geoshards).toContain('2 people in 3 geoshards');
    });

    test('shows a rebuild that is under way', async (context) => {
      await signIn(context);
      await world.connections.readSide.feed.begin(feed.version, mapping);
      await textOf(panel('Rebuilds')).toContain('feed 0 of 2');
    });

    // Last, since they add to the log that the others count. No API runs here, and there is no service key.
    describe('for a moderator', () => {
      const entry = (text: string) => panel('Reports').getByRole('listitem').filter({ hasText: text });
      const click = (within: Locator, name: string) => within.getByRole('button', { name, exact: true }).click();

      beforeAll(async () => {
        const fillers = Array.from({ length: 18 }, (_, index) => report('ana', `filler${index}`, 10 + index));
        await world.publish(report('ana', 'eve', 5), report('ben', 'eve', 6), report('ana', 'fay', 7), ...fillers);
        await world.publish({ ...report('ben', 'gus'), text: markup }, erase('gus'));
        await engine.caughtUp();
      });

      test('pages through the queue, and marks the erased', async (context) => {
        await signIn(context);
        await textOf(entry('fay')).toMatch(/^fay Reported by ana for “spam” · \d+ days ago/);
        await click(panel('Reports'), 'Newer');
        await textOf(entry('gus')).toContain('gus erased Reported by ben');
        await textOf(entry('gus')).toContain(markup);
        expect(await entry('fay').count()).toBe(0);
        await click(panel('Reports'), 'Older');
        await entry('fay').waitFor();
      });

      test('shows a dismissal that fails, and keeps the report', async (context) => {
        await signIn(context);
        await page.route('**/resolve', (route) => route.abort(), { times: 1 });
        await click(entry('fay'), 'Dismiss');
        await textOf(panel('Reports').getByRole('alert')).toMatch(/fay may still be open.*does not answer/);
        expect(await entry('fay').count()).toBe(1);
      });

      test('bans after a confirmation that outlasts a refresh, and lifts the ban', async (context) => {
        await signIn(context);
        await click(entry('eve').filter({ hasText: 'Reported by ana' }), 'Ban');
        await page.getByLabel('Reason for the ban').fill(markup);
        await click(entry('fay'), 'Dismiss');
        await entry('filler17').waitFor(); // It moves up from the second page.
        expect(await entry('fay').count()).toBe(0);

        await click(panel('Reports'), 'Confirm ban');
        await textOf(entry('eve')).toMatch(/^eve banned Reported by ben[^·]*· \d+ days ago Dismiss$/);
        // The shared reading is seconds old at most, and must not bring a closed report back.
        const { value } = await (await page.request.get('/data/reports')).json();
        expect(value.reports.filter(({ user_id }) => user_id === 'eve')).toMatchObject([{ banned: true }]);

        await page.reload();
        await page.getByLabel('User to look up').fill('eve');
        await click(panel('Bans'), 'Look up');
        await textOf(panel('Bans')).toContain('eve is banned.');
        await textOf(panel('Bans')).toContain(markup);
        await click(panel('Bans'), 'Lift ban');
        await textOf(entry('eve')).toMatch(/^eve Reported by ben/);
        await click(panel('Bans'), 'Look up');
        await textOf(panel('Bans')).toContain('eve is not banned.');
      });

      test('shows a webhook that is retried and then fails, and sends it again', async (context) => {
        let answerLastTry: (status: number) => void;
        const answers = [
          500,
          new Promise<number>((resolve) => {
            answerLastTry = resolve;
          }),
        ];
        receiver.answer = ({ data }) => (data.user_id === 'hal' && answers.shift()) || 204;
        await world.publish(report('ana', 'hal'));
        await signIn(context);
        await textOf(panel('Webhooks')).toMatch(/Waiting 1 Lag \d+ s Retrying 1 Failed 0 .*answered 500/);
        answerLastTry(503);
        await textOf(panel('Webhooks')).toMatch(/Failed 1 report.created .*hal.* answered 503 · 2 tries/);
        await click(panel('Webhooks'), 'Send again');
        await textOf(panel('Webhooks')).toMatch(/Failed 0 Queued 1 webhook again/);
        await receiver.typesAbout('hal').toEqual(['report.created']);
      });
    });
  });
});

describe('the admin port', () => {
  let world: World;
  let open: string;
  let guarded: string;

  setUpOnce(async () => {
    world = await newWorld();
    open = (await world.start({ roles: ['relay'] }, { adminPort: 0, redisUrl: undefined })).adminUrl;
    guarded = (await world.start({ roles: ['matcher'] }, { adminPort: 0, adminToken })).adminUrl;
  });

  // `fetch` lets nobody set the Host header.
  const statusOf = (url: string, headers = {}) =>
    new Promise((resolve) => get(url, { headers, agent: false }, (reply) => resolve(reply.resume().statusCode)));
  const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
  const post = (url: string, headers = {}, body?: URLSearchParams) =>
    fetch(url, { method: 'POST', headers, body, redirect: 'manual' });
  const paths = [
    '/',
    '/metrics',
    '/data/lists',
    '/data/reports',
    '/data/ban?user=ana',
    '/data/webhooks',
    '/data/explain?a=ana&b=ben',
    '/web/dashboard/main.js',
  ];

  test.for(paths)('with no token set, serves %s only to this machine', async (path) => {
    expect(await statusOf(open + path), path).toBe(200);
    expect(await statusOf(open + path, { host: 'localhost.example' }), path).toBe(403);
  });

  test.for(paths)('with a token set, serves %s only to its holders', async (path) => {
    expect(await statusOf(guarded + path), path).toBe(401);
    expect(await statusOf(guarded + path, bearer(`${adminToken}x`)), path).toBe(401);
    expect(await statusOf(guarded + path, { ...bearer(adminToken), host: 'requite.example' }), path).toBe(200);
  });

  test('needs no token for health checks', async () => {
    expect(await statusOf(`${guarded}/healthz`)).toBe(200);
    expect(await statusOf(`${guarded}/readyz`)).not.toBe(401);
  });

  test('sends a strict content security policy', async () => {
    expect((await fetch(open)).headers.get('content-security-policy')).toContain("default-src 'none'");
  });

  test('serves no file outside its folder', async () => {
    expect(await statusOf(`${open}/web/..%2f..%2fpackage.json`)).toBe(404);
  });

  test('has no playground outside `dev`', async () => {
    expect(await statusOf(`${open}/playground`)).toBe(404);
    expect((await post(`${open}/playground/cast`, { origin: open })).status).toBe(404);
  });

  test('refuses a POST from another origin', async () => {
    for (const headers of [{ origin: 'https://other.example' }, { 'sec-fetch-site': 'same-site' }]) {
      expect((await post(`${open}/playground/cast`, headers)).status).toBe(403);
    }
  });

  const writes = [
    ['PUT', '/data/ban?user=ana'],
    ['DELETE', '/data/ban?user=ana'],
    ['POST', '/data/reports/1/resolve'],
    ['POST', '/data/webhooks/resend'],
    ['POST', '/data/webhooks/1/resend'],
  ];
  const write = (method: string, url: string, headers = {}) =>
    fetch(url, { method, headers: { 'content-type': 'application/json', ...headers }, body: '{}' });

  test.for(writes)('refuses %s %s without the token, or from another origin', async ([method, path]) => {
    const foreign = { origin: 'https://other.example' };
    expect((await write(method, guarded + path)).status).toBe(401);
    expect((await write(method, guarded + path, { ...bearer(adminToken), ...foreign })).status).toBe(403);
    expect((await write(method, open + path, foreign)).status).toBe(403);
  });

  test('with no Redis, says why it has no reports, and writes no ban', async () => {
    expect(await (await fetch(`${open}/data/reports`)).json()).toEqual({ error: expect.stringContaining('blocks') });
    expect(await (await write('PUT', `${open}/data/ban?user=ana`)).json()).toMatchObject({ code: 'no_redis' });
    expect(await world.records('block-events')).toEqual([]);
  });

  test("still gives an earlier release's page its review list", async () => {
    expect(await (await fetch(`${open}/data/lists`)).json()).toHaveProperty('review');
  });

  describe('after a sign-in', () => {
    let signedIn: Response;
    let cookie: string;
    beforeAll(async () => {
      signedIn = await post(`${guarded}/sign-in`, {}, new URLSearchParams({ token: adminToken, next: '//example' }));
      cookie = signedIn.headers.get('set-cookie').split(';')[0];
    });

    test('redirects to no other site', () => {
      expect(signedIn.headers.get('location')).toBe('/');
    });

    test('takes a cookie that does not hold the token', async () => {
      expect(cookie).not.toContain(adminToken);
      expect(await statusOf(`${guarded}/data/site`, { cookie })).toBe(200);
    });

    test('refuses a cookie that was made to last longer', async () => {
      expect(await statusOf(`${guarded}/data/site`, { cookie: cookie.replace('=', '=9') })).toBe(401);
    });
  });

  test('is named by its setting when it is taken', async () => {
    await expect(world.start({}, { adminPort: Number(new URL(open).port) })).rejects.toThrow('REQUITE_ADMIN_PORT');
  });

  test('is left alone by a one-off command', async () => {
    const taken = { REQUITE_ADMIN_PORT: new URL(open).port };
    const imported = await world.spawn(['import', '-', '--wait'], taken, 'swiper,swipee,liked\nana,ben,yes\n').exited;
    expect(imported.code).toBe(0);
  });
});
