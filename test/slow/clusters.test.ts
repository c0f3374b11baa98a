// Each test has a cluster of its own to harm, and shares the other servers.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { dayMs } from '../../projections/limits.ts';
import { createReader } from '../../reads/reader.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { Redis, Script } from '../../stores/redis/redis.ts';
import { type ServerKind, type Shape, stackControl, useStack } from '../../tools/local-stack/index.ts';
import { like, pass, startMs } from '../support/events.ts';
import { crowd, feedWorld, idsOf, lisbon, namesOf, person, sydney } from '../support/feed-world.ts';
import { generateHistory, inBatches, redelivered } from '../support/histories.ts';
import { everyRole, newApiWorld, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import { expectEachOnce } from '../support/match-log.ts';
import { expectedReads } from '../support/naive-reads.ts';
import { clusterAdmin } from '../support/redis-cluster.ts';
import { startRedisProxies } from '../support/redis-proxy.ts';
import { cities } from '../support/regions.ts';
import { shapes } from '../support/shapes.ts';
import { newWorld } from '../support/world.ts';

async function ownStack(kind: ServerKind, shape: Partial<Shape>) {
  const dir = mkdtempSync(join(tmpdir(), 'requite-cluster-'));
  const { env, release } = await useStack({ dir, servers: [kind], shape });
  const control = stackControl(dir);
  onTestFinished(async () => {
    await Promise.all(kind === 'kafka' ? ['kafka', 'kafka-1', 'kafka-2'].map(control.kill) : []); // They leave slowly.
    await release();
    rmSync(dir, { recursive: true });
  }, 120_000);
  return { dir, env, control };
}

/** Repeats a step until the function that it returns is called. The pause only sets the pace of the load. */
function keepDoing(step: (turn: number) => Promise<unknown>) {
  let going = true;
  const done = (async () => {
    for (let turn = 0; going; turn++) await Promise.all([step(turn), sleep(50)]);
  })();
  done.catch(() => {});
  const stop = () => {
    going = false;
    return done;
  };
  onTestFinished(() => stop().catch(() => {}));
  return stop;
}

async function readsOf(reader, user: string, people: string[]) {
  const others = people.filter((other) => other !== user);
  return {
    showable: await reader.showable(user, others),
    seen: await reader.seen(user, others),
    blocks: (await reader.blocks(user)).blocks.map(({ user_id }) => user_id).sort(),
    likes: (await reader.likes(user)).likes,
    matches: (await reader.matches(user)).matches,
  };
}

test('the projections come through a slot migration, and a failover that loses writes', async () => {
  const { dir, env, control } = await ownStack('redis', shapes.cluster);
  const cluster = clusterAdmin(dir);
  const world = await feedWorld({ REQUITE_REDIS_URL: env.REQUITE_REDIS_URL });
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  const hastySettings = { ...world.settings, readTimeoutMs: 300 };
  const reader = createReader(world.settings);
  const hasty = createReader(hastySettings);
  const hastyRedis = new Redis(hastySettings, 300);
  world.atEnd(() => Promise.all([reader.close(), hasty.close(), hastyRedis.close()]));

  const shiftMs = Date.now() - 2 * dayMs - startMs;
  const history = generateHistory(1, { circles: 12, peoplePerCircle: 5, eventsPerCircle: 50 })
    .filter(({ type }) => type !== 'erase')
    .map((event) => ({ ...event, occurred_at: new Date(Date.parse(event.occurred_at) + shiftMs).toISOString() }));
  const targetOf = (event) => event.swipee_id ?? event.target_id;
  const circleOf = (user: string) => Number(user.split('.')[1]);
  const users = [...new Set(history.map(targetOf))];
  const compare = async (through, user: string) => {
    const people = users.filter((other) => circleOf(other) === circleOf(user));
    return [await readsOf(through, user, people), expectedReads(history, user, people)];
  };
  // The first circles are done before the faults, so that every answer about them can be judged.
  const isQuiet = (user: string) => circleOf(user) < 4;
  const quiet = users.filter(isQuiet);
  const later = history.filter((event) => !isQuiet(targetOf(event)));
  const batches = inBatches(redelivered(later, 1), 4);
  const locals = crowd('local', 100, lisbon); // Most stay, or their geoshard would be flagged.
  // In each round eight people move away, and everyone passes once, which the signals must count once.
  const round = (number: number) =>
    world.publish(
      ...batches[number],
      ...locals.slice(number * 8, number * 8 + 8).map((one) => ({ ...one, location: sydney })),
      ...locals.map(({ user_id }) => pass(user_id, `stranger${number}`)),
    );
  const askers = [person('here', lisbon), person('there', sydney)];
  await world.publish(...history.filter((event) => isQuiet(targetOf(event))), ...locals, ...askers);
  await round(0).then(engine.caughtUp);
  await cluster.whole();

  const wrong = [];
  const readQuiet = (user: string) =>
    compare(hasty, user).then(
      ([answers, expected]) => isDeepStrictEqual(answers, expected) || wrong.push({ user, answers, expected }),
      (error) => void (error.code === 'UNAVAILABLE' || wrong.push({ user, error })),
    );
  const stopReading = keepDoing((turn) => readQuiet(quiet[turn % quiet.length]));

  const finish = await cluster.migrateHalf('redis-1', 'redis', await cluster.usedSlots('redis-1'));
  const refusals = async () =>
    Number(/evalsha:.*rejected_calls=(\d+)/.exec(await cluster.on('redis-1', (node) => node.info('all')))[1]);
  await round(1);
  expect(await Promise.all(quiet.map(readQuiet)), 'some reads are refused').toContain(undefined);
  expect(await refusals()).toBeGreaterThan(0);
  await expect(hastyRedis.scan('*').next(), 'a scan could miss keys').rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await finish();
  await engine.caughtUp();
  expect(await cluster.usedSlots('redis-1')).toEqual([]);

  await control.stop('redis-replica');
  await round(2).then(engine.caughtUp);
  await control.kill('redis');
  await expect(hastyRedis.scan('*').next(), 'a node is missing').rejects.toMatchObject({ code: 'UNAVAILABLE' });
  await Promise.all([round(3), control.start('redis-replica')]); // It is ready once it has been elected.
  expect(await cluster.isPrimary('redis-replica')).toBe(true);
  const gossip = await cluster.on('redis-replica', (node) => node.cluster('INFO'));
  expect(gossip, 'meeting known nodes would cost it their votes').not.toContain('meet_sent');
  await engine.caughtUp();
  await stopReading();
  expect(wrong).toEqual([]);

  for (const [answers, expected] of await Promise.all(users.map((user) => compare(reader, user)))) {
    expect(answers).toEqual(expected);
  }
  expect(idsOf(await world.drain('there'))).toEqual(namesOf(locals.slice(0, 32)));
  expect(idsOf(await world.drain('here'))).toEqual(namesOf(locals.slice(32)));
  const counted = await (await world.readSide.signals.live()).of(namesOf(locals), Date.now());
  expect(counted.map(({ likeRate }) => likeRate)).toEqual(locals.map(() => 1.5 / (5 + batches.length)));
  // A new process, whose first address is the dead node's.
  expect(await world.spawn(['reconcile', '--dry-run', '--json']).exited).toMatchObject({ code: 0, stdout: '' });
}, 400_000);

test('every match is made once on three brokers, while one dies and workers come and go', async () => {
  const { env, control } = await ownStack('kafka', { brokers: 3 });
  const world = await newWorld({ REQUITE_KAFKA_BROKERS: env.REQUITE_KAFKA_BROKERS, REQUITE_PARTITIONS: '6' });
  const topics = (['swipe-events', 'match-events'] as const).map((topic) => namespaced(world.settings, topic));
  const partitions = () =>
    withKafkaAdmin(world, async (admin) => (await admin.fetchTopicMetadata({ topics })).topics).then((all) =>
      all.flatMap((topic) => topic.partitions),
    );
  await expect
    .poll(async () => (await partitions()).map(({ isr }) => isr.length), patiently)
    .toEqual(Array(12).fill(3));

  const pairs = [];
  const stopSwiping = keepDoing((turn) => {
    const some = Array.from({ length: 10 }, (_, index) => [`a${turn}.${index}`, `b${turn}.${index}`]);
    pairs.push(...some.map((pair) => pair.join(' ')));
    return world.publish(...some.flatMap(([one, other]) => [like(one, other), like(other, one)]));
  });
  const matchesGoOn = async () => {
    const due = pairs.length + 10;
    await expect.poll(async () => (await world.matches()).length, { ...patiently, interval: 250 }).toBeGreaterThan(due);
  };
  const addWorker = async () => {
    const worker = world.spawn(['run', 'matcher', 'relay']);
    await expect.poll(() => worker.output.stdout + worker.output.stderr, patiently).toContain('Requite is running.');
    return worker;
  };

  // A third of someone else's partitions will have no leader. The worker that starts then must not mind.
  await withKafkaAdmin(world, (admin) =>
    admin.createTopics({
      topics: [{ topic: 'theirs', numPartitions: 6, replicationFactor: 1 }],
      waitForLeaders: false,
    }),
  );
  const [first, second] = await Promise.all([addWorker(), addWorker()]);
  await matchesGoOn();
  await control.kill('kafka'); // The first address of every client, and the leader of a third of the partitions.
  const [third] = await Promise.all([addWorker(), first.kill()]);
  await matchesGoOn();
  second.child.kill('SIGTERM');
  await second.exited;
  await matchesGoOn();
  await stopSwiping();
  const theirs = () => withKafkaAdmin(world, (admin) => admin.fetchTopicMetadata({ topics: ['theirs'] }));
  await expect
    .poll(async () => (await theirs()).topics[0].partitions.map(({ leader }) => leader), patiently)
    .toContain(-1);
  await (await world.start({ roles: ['reconciler'] })).stop();

  expect((await world.spawn(['status', 'matcher', 'relay', '--wait']).exited).code).toBe(0);
  expect(third.child.exitCode).toBeNull();
  await expectEachOnce(world, pairs);
}, 400_000);

test('on three brokers, no start accepts an event that one broker alone has', async () => {
  const { env } = await ownStack('kafka', { brokers: 3 });
  const variables = { REQUITE_KAFKA_BROKERS: env.REQUITE_KAFKA_BROKERS, REQUITE_PARTITIONS: '1' };
  const world = await newWorld(variables);
  const { admin } = world.connections;
  const inSync = async () => (await admin.topicConfigs(['swipe-events'])).get('swipe-events')['min.insync.replicas'];
  await admin.setTopicConfig('swipe-events', 'min.insync.replicas', '1');
  await expect.poll(inSync, patiently).toBe('1');
  await (await world.start({ roles: ['matcher'] })).stop();
  await expect.poll(inSync, patiently).toBe('2');

  const unreplicated = await newWorld({ ...variables, REQUITE_REPLICATION_FACTOR: '1' });
  expect(await unreplicated.spawn(['migrate'], { REQUITE_REPLICATION_FACTOR: '' }).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('kafka-reassign-partitions.sh'),
  });
}, 400_000);

test('with one Redis node cut off, only its own users lose their likers and feeds', async () => {
  const { dir, env } = await ownStack('redis', { redisNodes: 3 });
  const { proxies, throughProxies } = await startRedisProxies(clusterAdmin(dir).addresses);
  const world = await newApiWorld({
    REQUITE_REDIS_URL: env.REQUITE_REDIS_URL,
    REQUITE_READ_TIMEOUT_MS: '3000',
    REQUITE_DAILY_LIKES: '20',
  });
  const api = await startHttp(world, everyRole, { redisUrl: throughProxies(env.REQUITE_REDIS_URL) });
  const users = Array.from({ length: 30 }, (_, number) => api.as(`user${number}`, { premium: true }));
  for (const user of users) await user.putProfile(user.id, { location: cities.eu });
  await api.caughtUp();
  const statusesOf = async (path: string) => {
    const statuses = [];
    for (const user of users) statuses.push((await user.get(path)).status);
    return statuses;
  };
  const allServed = users.map(() => 200);
  expect(await statusesOf('/feed')).toEqual(allServed);

  const { redis } = world.connections;
  expect(await redis.run(new Script('return KEYS'), ['{a}1', '{a}2'], [])).toEqual(['{a}1', '{a}2']);

  const refused = [];
  for (const [node, proxy] of proxies.entries()) {
    proxy.cut();
    for (const [at, user] of users.entries()) {
      const other = users[(at + node + 1) % users.length];
      await other.like(user.id);
      expect((await user.like(other.id)).body.match).toMatchObject({ matched: true });
    }
    expect(await statusesOf('/matches')).toEqual(allServed);
    const likes = await statusesOf('/likes/incoming');
    expect(await statusesOf('/feed?restart=true')).toEqual(likes);
    refused.push(...users.filter((_, at) => likes[at] === 503).map(({ id }) => id));
    proxy.restore();
    await api.caughtUp();
    await expect.poll(() => statusesOf('/feed'), patiently).toEqual(allServed);
  }
  expect(refused.sort()).toEqual(users.map(({ id }) => id).sort());
});
