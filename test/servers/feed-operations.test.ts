// The feed with a ranker of the app's own, past its capacity, audited, and watched.
import { describe, expect, test, vi } from 'vitest';
import { apiLimits } from '../../api/limits.ts';
import { Likes } from '../../projections/likes/likes.ts';
import { createReader } from '../../reads/reader.ts';
import { sleep } from '../../stores/timing.ts';
import { crowd, feedWorld, idsOf, lisbon, person, stillWorld } from '../support/feed-world.ts';
import { appConfig, configFile, everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { setUpOnce } from '../support/world.ts';

describe('a custom ranker', () => {
  let world: Awaited<ReturnType<typeof stillWorld>>;

  setUpOnce(async () => {
    world = await stillWorld({ REQUITE_CONFIG: configFile(appConfig) });
    const people = crowd('p', 30, lisbon).map((one, index) => ({
      ...one,
      attributes: { height_cm: 150 + index, risk: 1 },
    }));
    await world.write(world.changes(person('ana', lisbon, { attributes: { ideal_sunday: 'Surf' } }), ...people));
  });

  async function pageBy(ranker, rankerTimeoutMs = 60_000) {
    const failures = [];
    const onRankerFailure = ({ message }) => failures.push(message);
    const reader = createReader({ ...world.settings, rankerTimeoutMs }, { ranker, onRankerFailure });
    await world.startOver('ana');
    const { profiles } = await reader.feed('ana', { limit: 3 }).finally(reader.close);
    return { ids: profiles.map(({ id }) => id), failures };
  }

  test('sees the declared attributes, and may wait', async () => {
    let given;
    const tallestFirst = async (request) => {
      given = request;
      await sleep(5);
      return request.candidates.toSorted((one, other) => other.attributes.height_cm - one.attributes.height_cm);
    };
    expect(await pageBy(tallestFirst)).toEqual({ ids: ['p29', 'p28', 'p27'], failures: [] });
    expect(given.asker.attributes).toEqual({ ideal_sunday: 'Surf' });
    expect(given.candidates.find(({ id }) => id === 'p0').attributes).toEqual({ height_cm: 150 });
  });

  test.each([
    ['throws', () => JSON.parse('{'), 'JSON'],
    ['rejects', () => Promise.reject(new Error('The model is down.')), 'The model is down.'],
    ['returns no list', () => undefined, 'iterable'],
    ['spoils its input, and fails', ({ candidates }) => candidates.splice(0).map(() => null), 'null'],
  ])('that %s leaves the page to the default', async (_, ranker, reason) => {
    expect(await pageBy(ranker)).toMatchObject({ ids: { length: 3 }, failures: [expect.stringContaining(reason)] });
  });

  test('that takes too long does so too, and is told to stop', async () => {
    let signal;
    const hangs = (request) => {
      signal = request.signal;
      return new Promise(() => {});
    };
    expect(await pageBy(hangs, 20)).toMatchObject({ ids: { length: 3 }, failures: [expect.stringContaining('20 ms')] });
    expect(signal.aborted).toBe(true);
  });
});

test('past its capacity the API refuses feeds at once, and still takes swipes and blocks', async () => {
  const world = await newApiWorld({ REQUITE_FEEDS_PER_MINUTE: '1000' });
  const api = await startHttp(world, everyRole);
  const [ana, ben] = [api.newUser(), api.newUser()];
  await ana.putProfile('Ana', { location: lisbon });
  const { promise: opened, resolve: open } = withResolvers();
  const stalled = vi.spyOn(Likes.prototype, 'likerKeysOf').mockImplementation(() => opened.then(() => []));
  world.atEnd(() => stalled.mockRestore());

  const admitted = Array.from({ length: apiLimits.leastFeedsUnderWay }, () => ana.get('/feed'));
  await expect.poll(() => stalled.mock.calls.length, patiently).toBe(admitted.length);
  const answers = [await ana.get('/feed'), await ben.like('cat'), await ben.block('dee')];
  open();
  expect(answers[0]).toMatchObject({ status: 503, headers: { 'retry-after': '1' }, body: { code: 'overloaded' } });
  expect(answers.slice(1).filter(({ status }) => status >= 300)).toEqual([]);
  expect(new Set((await Promise.all(admitted)).map(({ status }) => status))).toEqual(new Set([200]));
  expect((await ana.get('/feed')).status).toBe(200);
});

function withResolvers() {
  let resolve;
  const promise = new Promise((given) => {
    resolve = given;
  });
  return { promise, resolve };
}

test("the audit goes to a topic that expires, from the API and from a service's reader", async () => {
  const world = await newApiWorld({ REQUITE_FEED_AUDIT_KAFKA_DAYS: '7' });
  const api = await startHttp(world, everyRole);
  await world.publish(person('ana', lisbon), person('ben', lisbon)).then(api.caughtUp);
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  await api.as('ana').get('/feed');
  await reader.feed('ana');
  const line = { at: expect.any(String), user_id: 'ana', cell: '0d193', radius_km: 50 };
  expect((await world.records('feed-audit')).map(({ key, value }) => [String(key), JSON.parse(value)])).toEqual(
    [1, 0].map((count) => ['ana', { ...line, count }]),
  );
  const configs = await world.connections.admin.topicConfigs(['feed-audit']);
  expect(configs.get('feed-audit')['retention.ms']).toBe(String(7 * 86_400_000));
});

test('freshness is the age of the oldest move that the feed lacks', async () => {
  const world = await feedWorld();
  const { adminUrl } = await world.start({ roles: ['matcher'] }, { adminPort: 0 });
  const freshness = async () =>
    Number(/^requite_feed_freshness_seconds (.*)$/m.exec(await (await fetch(`${adminUrl}/metrics`)).text())?.[1]);
  await expect.poll(freshness, patiently).toBe(0);
  const startMs = Date.now();
  await world.publish(person('ana', lisbon), person('ben', lisbon));
  await expect.poll(freshness, patiently).toBeGreaterThan(0.5);
  expect((await freshness()) * 1000 || 0).toBeLessThanOrEqual(Date.now() - startMs);
  await (await world.start({ roles: ['matcher', 'relay', 'projections'] })).caughtUp();
  await expect.poll(freshness, patiently).toBe(0);
  expect(idsOf(await world.drain('ana'))).toEqual(['ben']);
});
