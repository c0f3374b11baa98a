import { expect, onTestFinished, test } from 'vitest';
import type { UserId } from '../../schemas/user-id.ts';
import { useStack } from '../../tools/local-stack/index.ts';
import { block, like, pass, unblock } from '../support/events.ts';
import { startKafkaProxy } from '../support/kafka-proxy.ts';
import { announced } from '../support/match-log.ts';
import { eventually, newRegion, type TestRegion, tempFolder } from '../support/regions.ts';

const numbered = (prefix: string, count: number) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);

test('two regions on separate servers end with the same cross-region matches after their link was cut', async () => {
  const stack = await useStack({ dir: tempFolder(), servers: ['kafka', 'postgres', 'redis'] });
  onTestFinished(stack.release);
  const ownServers = {
    ...stack.env,
    REQUITE_SCHEMA_REGISTRY_URL: '',
    REQUITE_SHARD_URLS: '',
    REQUITE_SHARD_REPLICA_URLS: '',
  };
  const eu = await newRegion('eu');
  const us = await newRegion('us', ownServers);
  const links = await Promise.all([eu, us].map(({ settings }) => startKafkaProxy(settings.kafkaBrokers[0])));
  const entries = [eu, us].map((region, at) => region.entry({ brokers: [links[at].address] }));
  let [euEngine, usEngine] = await Promise.all([eu.run(entries), us.run(entries)]);
  const e = numbered('e', 8);
  const u = numbered('u', 8);
  await Promise.all([eu.signUp(...e, 'local-a', 'local-b', 'local-c'), us.signUp(...u, 'local-x', 'local-y')]);
  const crossing = async (region: TestRegion) => (await region.matches()).filter(({ user_a }) => user_a[0] === 'e');
  const linkOf = async (engine: typeof euEngine) =>
    (await engine.status()).workers.find(({ name }) => name.startsWith('region-link'));

  // Neither region has heard of the other's people yet.
  const streams = await Promise.all([eu.as('e0').listen(), us.as('u0').listen()]);
  await Promise.all([eu.as('e0').like('u0'), us.as('u0').like('e0')]);
  await Promise.all([eu.publish(like('e1', 'u1'), like('e2', 'u2'), like('e3', 'u3')), us.publish(like('u1', 'e1'))]);
  const [[toldInEu], [toldInUs]] = await Promise.all(streams.map((stream) => stream.next()));
  expect(toldInEu).toMatchObject({ event: 'match', user: { id: 'u0' } });
  expect(toldInUs).toMatchObject({ event: 'match', match_id: toldInEu.match_id, user: { id: 'e0' } });
  for (const region of [eu, us]) await eventually(region.pairs).toEqual(['e0 u0', 'e1 u1']);
  await eventually(async () => (await us.as('u2', { premium: true }).get('/likes/incoming')).body.likes).toMatchObject([
    { user: { id: 'e2', name: 'e2' } },
  ]);

  await eu.publish(block('e7', 'u7', 1));
  await eventually(() => us.records('block-events')).toHaveLength(1);

  for (const link of links) link.cut();
  await us.as('u1').block('e1', 'a private reason');
  await us.as('u2').like('e2');
  await eu.as('e4').block('u4');
  await eu.publish(like('e5', 'u5'), pass('e6', 'u6'), unblock('e7', 'u7', 2), like('e7', 'u7'));
  await us.publish(like('u4', 'e4'), like('u5', 'e5'), like('u6', 'e6'), like('u7', 'e7'));
  await euEngine.stop();
  euEngine = await eu.run(entries); // A region starts without its link.
  await eu.publish(like('local-a', 'local-b'), like('local-b', 'local-a'), block('local-c', 'local-a'));
  await us.publish(like('local-x', 'local-y'), like('local-y', 'local-x'), pass('local-x', 'u0'));
  await Promise.all([euEngine.caughtUp(), usEngine.caughtUp()]);
  expect(await eu.pairs()).toEqual(['e0 u0', 'e1 u1', 'local-a local-b']);
  expect(await us.pairs()).toContain('local-x local-y');
  await eventually(() => linkOf(euEngine)).toMatchObject({
    state: 'failing',
    error: expect.stringContaining('from us wait'),
  });

  for (const link of links) link.restore();
  const standing = ['e0 u0', 'e2 u2', 'e5 u5', 'e7 u7'];
  await eventually(eu.pairs).toEqual([...standing, 'local-a local-b']);
  await eventually(us.pairs).toEqual([...standing, 'local-x local-y']);
  await eventually(() => linkOf(euEngine)).toMatchObject({ state: 'active' });
  await Promise.all([euEngine.caughtUp(), usEngine.caughtUp()]);
  expect(await crossing(eu)).toEqual(await crossing(us));
  const once = [...standing, 'e1 u1'].map((pair) => `${pair} 1 match_created`).concat('e1 u1 2 match_ended blocked');
  expect(await announced(eu)).toEqual([...once, 'local-a local-b 1 match_created'].sort());
  expect(await announced(us)).toEqual([...once, 'local-x local-y 1 match_created'].sort());

  for (const [region, own, other] of [
    [eu, 'e', 'u'],
    [us, 'u', 'e'],
  ] as const) {
    const sent = await region.outbound();
    expect(JSON.stringify(sent)).not.toMatch(/local-|private|"lat"/);
    // Nothing came back: every event is by one of the region's own people.
    expect(new Set(sent.flatMap((one) => (one.swiper_id ?? one.actor_id)?.[0] ?? []))).toEqual(new Set([own]));
    const notices = await region.connections.readSide.inbox.live();
    expect(await notices.since(`${own}0` as UserId, {}, 10)).toHaveLength(1);
    expect(await notices.since(`${other}0` as UserId, {}, 10)).toEqual([]);
  }
  expect(await us.stored('e6')).toBeNull(); // A pass needs no card.
});
