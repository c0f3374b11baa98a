// Pages in Chromium, which is found in REQUITE_TEST_CHROMIUM or on PATH.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, expect, onTestFinished, type TestContext } from 'vitest';

const patiently = { timeout: 60_000 };
const desktop = { width: 1280, height: 720 };

function findChromium() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const paths = (process.env.PATH ?? '').split(delimiter).flatMap((dir) => names.map((name) => join(dir, name)));
  return process.env.REQUITE_TEST_CHROMIUM || paths.find((path) => existsSync(path));
}

type Skippable = Pick<TestContext, 'skip'>;

/** Skips the test if there is no Chromium; in CI that is a failure. */
function launch({ skip }: Skippable) {
  const executablePath = findChromium();
  const advice = 'This test needs Chromium. Put it on PATH, or set REQUITE_TEST_CHROMIUM.';
  if (!executablePath && process.env.CI) throw new Error(advice);
  if (!executablePath) skip(advice);
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

/** A page in a browser of the test's own. `mishaps` is what no page of `origin` may do. */
export async function newPage(test: Skippable, origin: string) {
  const browser = await launch(test);
  onTestFinished(() => browser.close());
  return pageIn(browser, origin);
}

/** Gives a `newPage` for the tests of a `describe`. They share one browser, but no cookies. */
export function shareBrowser() {
  let browser: Browser | undefined;
  let kept: (Awaited<ReturnType<typeof pageIn>> & { origin: string }) | undefined;
  afterAll(() => browser?.close());

  async function ownPage(test: Skippable, origin: string) {
    browser ??= await launch(test);
    const opened = await pageIn(browser, origin);
    onTestFinished(() => opened.page.context().close());
    return opened;
  }

  /** Loads a page of an admin port anew, in a tab that tests take turns with: a new one costs a process. */
  async function signedIn(test: Skippable, url: string, token: string) {
    const { origin } = new URL(url);
    browser ??= await launch(test);
    if (kept?.origin !== origin) {
      await kept?.page.context().close();
      kept = { ...(await pageIn(browser, origin)), origin };
    }
    const { page, mishaps } = kept;
    onTestFinished(() => expect(mishaps.splice(0)).toEqual([]));
    await page.request.post('/sign-in', { form: { token }, maxRedirects: 0 });
    await page.setViewportSize(desktop);
    await page.goto(url);
    return page;
  }

  return Object.assign(ownPage, { signedIn });
}

async function pageIn(browser: Browser, origin: string) {
  const context = await browser.newContext({ baseURL: origin, reducedMotion: 'reduce' });
  context.setDefaultTimeout(patiently.timeout);
  const mishaps: string[] = [];
  context.on('request', (request) => new URL(request.url()).origin !== origin && mishaps.push(request.url()));
  context.on('weberror', (error) => mishaps.push(String(error.error())));
  context.on('console', (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && mishaps.push(line.text()));
  return { page: await context.newPage(), mishaps };
}

export const textOf = (locator: Locator) =>
  expect.poll(async () => (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' '), patiently);

/** Presses Tab, or Shift+Tab, until the element has the focus. */
export async function tabTo(target: Locator) {
  await target.waitFor();
  for (let presses = 0; presses < 40; presses++) {
    const key = await target.evaluate((element) => {
      if (element === document.activeElement) return undefined;
      const isAhead = document.activeElement.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING;
      return isAhead ? 'Tab' : 'Shift+Tab';
    });
    if (!key) return;
    await target.page().keyboard.press(key);
  }
  throw new Error(`The keyboard can't reach ${target}.`);
}

export async function pressOn(target: Locator, key = 'Enter') {
  await tabTo(target);
  await target.page().keyboard.press(key);
}

export async function sidewaysScrollOnPhone(page: Page) {
  await page.setViewportSize({ width: 375, height: 667 });
  return page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth);
}
