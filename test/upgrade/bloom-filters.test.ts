import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { releases } from '../../bench/peers/releases.ts';
import { dayMs } from '../../projections/limits.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { until } from '../../stores/timing.ts';
import { like, pass, rewind } from '../support/events.ts';
import { clientOf } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import type { Deployment } from './deployment.ts';
import { newDeployment, thisBuild } from './deployment.ts';

// Format 1 moved old swipes into Bloom filters, which hold no ids.

const [{ root: released }] = releases;
const named = (name: string, count: number) => Array.from({ length: count }, (_, n) => `${name}${n}`);
const old = named('old', 300);
const swiped = [...old, 'liked', 'recent'];
const longAgo = (event: object) => ({ ...event, occurred_at: Date.now() - 40 * dayMs });

async function keysOf({ connections: { redis } }: Deployment, pattern: string) {
  const keys = [];
  for await (const page of redis.scan(redis.prefix + pattern)) keys.push(...page);
  return keys;
}

async function upgraded(deployment: Deployment, losesLog: boolean) {
  const service = await deployment.start(released);
  const publisher = await deployment.open(released, 'publisher');
  const events = [
    ...old.map((other) => longAgo(pass('ana', other))),
    longAgo(like('ana', 'liked')),
    pass('ana', 'recent'),
    like('fan', 'ana'),
  ];
  await Promise.all(events.map((event) => publisher.publish(event)));
  await deployment.caughtUp(released);
  await deployment.connections.db.query(
    `insert into requite.checkpoints values ('sweeper', 'swept_at_ms', 1) on conflict (worker, partition) do update set next_offset = 1`,
  );
  await until(
    async () => (await keysOf(deployment, 'seen_v1_*bloom:ana')).length > 0,
    AbortSignal.timeout(patiently.timeout),
  );
  await service.stop();

  if (losesLog) {
    const topic = namespaced(deployment.settings, 'swipe-events');
    await withKafkaAdmin(deployment, async (admin) => {
      const partitions = (await admin.fetchTopicOffsets(topic)).map(({ partition }) => ({ partition, offset: '-1' }));
      await admin.deleteTopicRecords({ topic, partitions });
    });
  }
  await deployment.command(thisBuild, 'migrate');
  // The other workers go on from their checkpoints. The reconciler's is before the gap, at which it would rightly stop.
  const { url } = await deployment.start(thisBuild, ['matcher', 'relay', 'projections', 'api']);
  await deployment.caughtUp(thisBuild);
  const reader = await deployment.open(thisBuild, 'reader');
  await vi.waitFor(() => Promise.all([reader.seen('ana', []), reader.likes('ana')]), patiently);
  return { reader, publisher, ana: clientOf(deployment, url, 'ana') };
}

describe.each([
  ['whose log is whole', false, swiped],
  ['whose log has lost its swipes', true, ['liked', 'recent']],
])('a namespace with Bloom filters %s', (_, losesLog, exported) => {
  const deployment = newDeployment({ REQUITE_SCHEMA_REGISTRY_URL: '' });
  let after: Awaited<ReturnType<typeof upgraded>>;

  beforeAll(async () => {
    after = await upgraded(deployment, losesLog);
  });
  afterAll(() => deployment.remove());

  test('brings no passed card back', async () => {
    expect(await after.reader.seen('ana', [...swiped, 'stranger'])).toEqual(swiped);
  });

  test('keeps who liked me', async () => {
    expect((await after.reader.likes('ana')).likes).toMatchObject([{ user: { id: 'fan' } }]);
  });

  test('exports every swipe that any store has', async () => {
    const { swipes } = (await after.ana.get('/users/me/export')).body;
    expect(swipes.map(({ user_id }) => user_id).sort()).toEqual(exported.toSorted());
  });

  test('keeps filters only if it needs them, and none in Redis', async () => {
    expect(await deployment.connections.db.query('select from requite.seen_v2_0_filters')).toHaveLength(
      Number(losesLog),
    );
    expect(await keysOf(deployment, 'seen_v1_*')).toEqual([]);
  });

  test('lets an old pass be taken back, and an old like make a match', async () => {
    await Promise.all([rewind('ana', 'old0'), like('liked', 'ana')].map((event) => after.publisher.publish(event)));
    await deployment.caughtUp(thisBuild);
    expect(await after.reader.seen('ana', ['old0', 'old1'])).toEqual(['old1']);
    expect((await after.reader.matches('ana')).matches).toMatchObject([{ user: { id: 'liked' } }]);
  });
});
