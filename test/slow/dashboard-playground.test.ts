// `requite dev` serves the playground. Each page gets a cast of its own, whom no other feed shows.

import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { pressOn, shareBrowser, sidewaysScrollOnPhone, tabTo, textOf } from '../support/browser.ts';
import { clientOf, newApiWorld } from '../support/http.ts';
import { setUpOnce, type World } from '../support/world.ts';

const markup = '<img src=x onerror="document.title=1"><script>document.title=1</script>';
const adminToken = 'the-token-of-the-tests';
const newPage = shareBrowser();

let world: World;
let dev: ReturnType<World['spawn']>;
let origin: string;
let apiUrl: string;

setUpOnce(async () => {
  world = await newApiWorld();
  dev = world.spawn(['dev'], { REQUITE_ADMIN_PORT: '0', REQUITE_ADMIN_TOKEN: adminToken });
  const printed = (pattern: RegExp) => vi.waitUntil(() => pattern.exec(dev.output.stderr)?.[1], { timeout: 60_000 });
  origin = await printed(/Playground +(\S+)\/playground/);
  apiUrl = await printed(/curl (\S+)\/api/);
});

/** Each phone then shows the other's card. Whatever the test goes on to do, the page may have no mishap. */
async function openPlayground(context) {
  const page = await newPage.signedIn(context, `${origin}/playground`, adminToken);
  const [ana, ben] = ['Ana', 'Ben'].map((name) => {
    const phone = page.getByRole('region', { name: `${name}'s phone` });
    return {
      cards: phone.getByRole('group', { name: 'Cards' }),
      top: phone.getByRole('article'),
      news: phone.getByRole('dialog'),
      list: phone.locator('.list:visible'),
      form: phone.getByRole('dialog', { name: /^Report/ }),
      alert: phone.getByRole('alert'),
      toast: phone.getByRole('status'),
      press: (name: string | RegExp) => pressOn(phone.getByRole('button', { name, exact: true })),
    };
  });

  await textOf(ana.top).toMatch(/Ben 31 \d+ km away/);
  await textOf(ben.top).toContain('Ana 29');
  const timeline = await page.getByRole('link', { name: 'timeline' }).getAttribute('href');
  const anaId = new URLSearchParams(timeline.slice(2)).get('a');
  return { page, ana, ben, anaId };
}

async function matchByKeyboard({ ana, ben }) {
  await ana.press('Super like');
  await ben.press(/^Likes/);
  await textOf(ben.list).toMatch(/Ana, 29.*Super like/);
  await ben.press('Like Ana');
  await textOf(ana.news).toContain('You and Ben like each other.');
  await textOf(ben.news).toContain('You and Ana like each other.');
}

test("a like by arrow key shows on the other's phone, until it is rewound", async (context) => {
  const { ana, ben } = await openPlayground(context);
  await pressOn(ana.cards, 'ArrowRight');
  await ben.press(/^Likes/);
  await textOf(ben.list).toMatch(/Ana, 29.*Gita/);
  await ana.press('Rewind');
  await textOf(ana.top).toContain('Ben 31');
  await textOf(ben.list).not.toContain('Ana');
});

test('two phones match by keyboard alone', async (context) => {
  const { ana, ben, anaId } = await openPlayground(context);
  const before = (await world.matches()).map(({ user_a }) => user_a);
  await matchByKeyboard({ ana, ben });
  expect((await world.matches()).map(({ user_a }) => user_a).sort()).toEqual([...before, anaId].sort());
});

describe('after a match', () => {
  async function blockAndUnblock({ ana, ben }) {
    await matchByKeyboard({ ana, ben });
    await ben.press('Keep swiping');
    await ben.press(/^Matches/);
    await ben.press('Block Ana');
    await textOf(ben.list).toMatch(/No matches yet.*Blocked Ana/);
    await ana.news.waitFor({ state: 'detached' });
    await ben.press('Unblock Ana');
  }

  test('a block ends it on both phones, and an unblock brings the card back', async (context) => {
    const { ana, ben } = await openPlayground(context);
    await blockAndUnblock({ ana, ben });
    await textOf(ana.top).toContain('Ben 31');
  });

  test('a rewind is refused with a message, even once a block has ended it', async (context) => {
    const { ana, ben } = await openPlayground(context);
    await blockAndUnblock({ ana, ben });
    await ben.press('Feed');
    // It shows for a few seconds only, which a busy machine may not look within.
    const said = await ben.toast.evaluateHandle((toast) => {
      const texts = [];
      new MutationObserver(() => texts.push(toast.textContent)).observe(toast, { childList: true });
      return texts;
    });
    await ben.press('Rewind');
    await expect.poll(() => said.jsonValue(), { timeout: 60_000 }).toContain('The swipe has made a match.');
  });
});

test("a stranger's markup is shown as text, and fits a phone", async (context) => {
  const { page, ana, anaId } = await openPlayground(context);
  const own = (await clientOf(world, apiUrl, anaId).get('/users/me')).body;
  const stranger = clientOf(world, apiUrl, 'stranger');
  const photos = [`${apiUrl}/photo.jpg`];
  await stranger.putProfile('<b>Mal</b>', { bio: markup, photos, gender: own.gender, location: own.location });
  await stranger.like(anaId);
  await ana.press(/^Likes/);
  await textOf(ana.list).toContain(markup);
  expect(await sidewaysScrollOnPhone(page)).toBe(0);
  await ana.press('Feed');
  await tabTo(ana.cards);
  for (let card = 0; card < 9; card++) await page.keyboard.press('ArrowLeft');
  await ana.press('Look again');
  await textOf(ana.top).toMatch(/<b>Mal<\/b>/);
  await textOf(ana.top).toContain(markup);
  expect(await page.locator('#phones :is(img, script, b)').count()).toBe(0);
});

test('two phones that start afresh match by dragging', async (context) => {
  const { page, ana, ben } = await openPlayground(context);
  await matchByKeyboard({ ana, ben });
  expect(await sidewaysScrollOnPhone(page)).toBe(0);
  await pressOn(page.getByRole('button', { name: 'Start afresh' }));
  await textOf(ana.top).toContain('Ben 31');
  for (const { top } of [ana, ben]) {
    await top.hover();
    const { x, y, width, height } = await top.boundingBox();
    await page.mouse.down();
    await page.mouse.move(x + width - 5, y + height / 2);
    await page.mouse.up();
  }
  await Promise.all([ana.news.waitFor(), ben.news.waitFor()]);
  expect(await sidewaysScrollOnPhone(page)).toBe(0);
});

test('reports from a card and a match reach the dashboard as text, and a ban shows on the phone', async (context) => {
  const { page, ana, ben, anaId } = await openPlayground(context);
  await ben.press('Report');
  await ben.form.getByLabel('Harassment').check();
  await ben.form.getByLabel('What happened?').fill(markup);
  await ben.press('Send report');
  await ben.form.waitFor({ state: 'detached' });
  await matchByKeyboard({ ana, ben });
  for (const phone of [ben, ana]) await phone.press('Keep swiping');
  await ana.press(/^Matches/);
  await ana.press('Report Ben');
  await ana.form.getByLabel('Spam').check();
  await ana.press('Send report');
  await ana.form.waitFor({ state: 'detached' });

  const dashboard = await page.context().newPage();
  onTestFinished(() => dashboard.close());
  await dashboard.goto('/');
  const reports = dashboard.getByRole('region', { name: 'Reports' });
  await textOf(reports).toMatch(/ana-\w+ Reported by ben-\w+ for “harassment”.*ben-\w+ Reported by ana-\w+ for “spam”/);
  await textOf(reports).toContain(markup);
  expect(await reports.locator('img, script').count()).toBe(0);
  await reports.getByRole('button', { name: 'Ban' }).first().click();
  await reports.getByRole('button', { name: 'Confirm ban' }).click();
  await textOf(reports).toContain(`Banned ${anaId}.`);

  await ana.press('Feed');
  await textOf(ana.alert).toContain('You are banned.');
  await dashboard.getByRole('button', { name: 'Lift ban' }).click();
  await textOf(dashboard.getByRole('region', { name: 'Bans' })).toContain('Lifted');
  await ana.press(/^Matches/);
  await textOf(ana.alert).toBe('');
  await textOf(ana.list).toContain('Ben, 31');
});

// Last, since it ends the process that the others share.
test('open streams do not keep `requite dev` running after SIGINT', async (context) => {
  await matchByKeyboard(await openPlayground(context));
  dev.child.kill('SIGINT');
  expect((await dev.exited).code).toBe(0);
});
