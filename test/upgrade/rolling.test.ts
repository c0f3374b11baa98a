// Two workers and an API go to the next release one by one, under load.

import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import { projectionLimits } from '../../projections/limits.ts';
import { until } from '../../stores/timing.ts';
import { patiently } from '../support/kafka.ts';
import { startReceiver } from '../support/receiver.ts';
import type { SourceCopy } from '../support/source-copy.ts';
import { type Deployment, newDeployment, thisBuild } from './deployment.ts';
import { startLoad } from './load.ts';
import { nextRelease, nextVersion } from './next-release.ts';

const workerRoles = ['matcher', 'relay', 'projections'];
/** How long the old API outlives the old workers: time enough for an upgrade that did not wait for it. */
const lingerMs = projectionLimits.upgradeCheckMs * 4;

async function holdsKeys({ connections: { redis } }: Deployment, pattern: string) {
  for await (const keys of redis.scan(redis.prefix + pattern)) if (keys.length > 0) return true;
  return false;
}

async function roll(deployment: Deployment, next: string) {
  const { likes } = deployment.connections.readSide;
  const api = await deployment.start(thisBuild, ['api']);
  const workers = await Promise.all([1, 2].map(() => deployment.start(thisBuild, workerRoles)));
  const oldReader = await deployment.open(thisBuild, 'reader');
  const load = startLoad(deployment, await deployment.open(thisBuild, 'publisher'), api.url);
  const orFailure = (holds: () => boolean | Promise<boolean>) =>
    until(async () => load.failures.length > 0 || holds(), AbortSignal.timeout(patiently.timeout));
  try {
    await orFailure(() => load.pairs.length > 20);
    await deployment.command(next, 'migrate');
    for (const worker of workers) {
      await worker.stop();
      await deployment.start(next, workerRoles);
    }
    const lingerUntilMs = performance.now() + lingerMs;
    await orFailure(() => performance.now() > lingerUntilMs);
    const besideOldApi = { version: (await likes.liveRow()).version, status: await deployment.command(next, 'status') };
    await load.moveTo((await deployment.start(next, ['api'])).url);
    await api.stop();
    await orFailure(async () => (await likes.liveRow()).version === nextVersion);
    await orFailure(async () => !(await holdsKeys(deployment, `likes_v${nextVersion - 1}_*`)));
    await load.stop();
    await deployment.caughtUp(next);
    const announced = (await deployment.matchEvents())
      .map((one) => `${one.user_a} ${one.user_b} ${one.version}`)
      .sort();
    return {
      failures: load.failures,
      due: load.pairs.map((pair) => `${pair} 1`).sort(),
      announced,
      besideOldApi,
      oldReader,
    };
  } finally {
    await load.stop();
  }
}

describe('a roll to a build with one more Avro field, a migration and a higher projection version', () => {
  const deployment = newDeployment();
  const next = nextRelease();
  let rolled: Awaited<ReturnType<typeof roll>>;
  beforeAll(async () => {
    await next.compile();
    rolled = await roll(deployment, next.root);
  });
  afterAll(() => deployment.remove().finally(next.remove));

  test('fails no request', () => {
    expect(rolled.failures).toEqual([]);
  });

  test('announces every match, and none twice', () => {
    expect(rolled.due.length).toBeGreaterThan(100);
    expect(rolled.announced).toEqual(rolled.due);
  });

  test.each(['swipe-events', 'match-events'] as const)('writes %s in both schemas', async (topic) => {
    const ids = (await deployment.records(topic)).map(({ value }) => value.readInt32BE(1));
    expect(new Set(ids).size).toBe(2);
  });

  test('refuses no record', async () => {
    expect(await deployment.records('dead-letters')).toEqual([]);
  });

  test('keeps the old version for as long as an old process runs, and says so', () => {
    expect(rolled.besideOldApi).toEqual({
      version: nextVersion - 1,
      status: expect.stringContaining('once every running process knows it'),
    });
  });

  test('leaves stores that agree with the log', async () => {
    expect(await deployment.spawn(next.root, ['reconcile', '--dry-run']).exited).toMatchObject({ code: 0, stdout: '' });
  });

  test('leaves an old reader that says it is too old for that projection, and reads the others', async () => {
    await expect(rolled.oldReader.likes('a1')).rejects.toMatchObject({ code: 'SCHEMA_AHEAD' });
    expect((await rolled.oldReader.matches('a1')).matches).toHaveLength(1);
  });

  test("can be taken back with the old build's rebuild", async () => {
    await deployment.stopAll();
    await expect((await deployment.start(thisBuild, workerRoles)).exited).resolves.toMatchObject({ code: 1 });
    await deployment.command(thisBuild, 'rebuild', 'likes');
    await deployment.start(thisBuild, workerRoles);
    await deployment.caughtUp(thisBuild);
    expect(await rolled.oldReader.likes('a1')).toMatchObject({ count: 1 });
    expect(await holdsKeys(deployment, `likes_v${nextVersion}_*`)).toBe(false);
  });
});

describe('that roll goes wrong', () => {
  async function rollWith(...change: Parameters<SourceCopy['replace']>) {
    const deployment = newDeployment();
    const next = nextRelease();
    onTestFinished(() => deployment.remove().finally(next.remove));
    next.replace(...change);
    await next.compile();
    return roll(deployment, next.root);
  }

  test("without the old version's code", async () => {
    const { failures } = await rollWith('projections/likes/likes.ts', 'previous: [previous],', '');
    expect(failures).not.toEqual([]);
  });

  test('if the switch does not wait for old processes', async () => {
    const { failures } = await rollWith(
      'reconciler/rebuild.ts',
      'projections[projection]?.includes(version) ?? true',
      'true',
    );
    expect(failures).not.toEqual([]);
  });

  test('if every version of a schema is read with the newest text', async () => {
    const { announced, due } = await rollWith(
      'streams/codec/schema-cache.ts',
      /\(schema\.text\)/g,
      '(versionsOf(schema.kind).at(-1)!.text)',
    );
    expect(announced.length).toBeLessThan(due.length);
  });
});

test('the newest release rolls to this build under load, with no failed request and no lost webhook', async () => {
  const { root: released } = releases.at(-1);
  const receiver = await startReceiver();
  const deployment = newDeployment(receiver.env);
  onTestFinished(deployment.remove);
  const roles = [...workerRoles, 'webhooks'];
  const api = await deployment.start(released, ['api']);
  const workers = await Promise.all([1, 2].map(() => deployment.start(released, roles)));
  const load = startLoad(deployment, await deployment.open(released, 'publisher'), api.url);
  onTestFinished(load.stop);
  async function meetSomeMore() {
    const goal = load.pairs.length + 30;
    await until(
      async () => load.failures.length > 0 || load.pairs.length > goal,
      AbortSignal.timeout(patiently.timeout),
    );
  }
  await meetSomeMore();
  await deployment.command(thisBuild, 'migrate');
  for (const worker of workers) {
    await worker.stop();
    await deployment.start(thisBuild, roles);
    await meetSomeMore();
  }
  await load.moveTo((await deployment.start(thisBuild, ['api'])).url);
  await api.stop();
  await meetSomeMore();
  await load.stop();
  await deployment.caughtUp(thisBuild);

  expect(load.failures).toEqual([]);
  const pairOf = ({ user_a, user_b }) => `${user_a} ${user_b}`;
  expect((await deployment.matchEvents()).map(pairOf).sort()).toEqual(load.pairs.toSorted());
  await expect
    .poll(() => new Set(receiver.taken.map(({ data }) => pairOf(data))), patiently)
    .toEqual(new Set(load.pairs));
});
