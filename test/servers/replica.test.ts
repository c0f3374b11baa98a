// Pausing or promoting a replica affects all who use it, so these tests have a primary and a replica of their own.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Stack, useStack } from '../../tools/local-stack/index.ts';
import { like, unmatch } from '../support/events.ts';
import { handMatcher } from '../support/interleaving.ts';
import { patiently } from '../support/kafka.ts';
import { announced, expectEachOnce } from '../support/match-log.ts';
import { newWorld } from '../support/world.ts';

let dir: string;
let stack: Stack;

beforeAll(async () => {
  dir = mkdtempSync(join(tmpdir(), 'requite-replica-'));
  stack = await useStack({ dir, servers: ['postgres'] });
});

afterAll(async () => {
  await stack?.release();
  rmSync(dir, { recursive: true, force: true });
});

/** The replica has the schema by the time this returns: without it, even an unfenced check would ask the primary. */
async function worldWithReplica(variables = {}) {
  const { REQUITE_DATABASE_URL, REQUITE_REPLICA_URL } = stack.env;
  const world = await newWorld({ REQUITE_DATABASE_URL, REQUITE_REPLICA_URL, ...variables });
  const replica = world.connections.shards.replicas[0];
  const phase = () => replica.query('select phase from requite.engine');
  await expect.poll(phase, patiently).toEqual([{ phase: 'live' }]);
  const resume = () => replica.query('select pg_wal_replay_resume()');
  async function pause() {
    world.atEnd(resume);
    await replica.query('select pg_wal_replay_pause()');
    const state = () => replica.query('select pg_get_wal_replay_pause_state() as state');
    await expect.poll(state, patiently).toEqual([{ state: 'paused' }]);
  }
  async function setDelay(ms: number) {
    await replica.query(`alter system set recovery_min_apply_delay = ${ms}`);
    await replica.query('select pg_reload_conf()');
  }
  async function delay() {
    world.atEnd(() => setDelay(0));
    await setDelay(100); // Less than the fence waits, so that the replica still answers.
  }
  return { world, replica, resume, pause, delay };
}

test('likes that cross while the replica is paused match only with the fence', async () => {
  const { world, pause } = await worldWithReplica();
  await pause();
  for (const [other, fence] of [
    ['fenced', true],
    ['unfenced', false],
  ] as const) {
    const one = handMatcher(world, { fence });
    const two = handMatcher(world, { fence });
    const first = await one.append(like('ana', other, 1));
    const second = await two.append(like(other, 'ana', 1));
    await Promise.all([one.checkAndSettle(first), two.checkAndSettle(second)]);
  }
  expect(await world.matches()).toMatchObject([{ user_b: 'fenced' }]);
});

test('checks move to the primary while the replica is behind, and back when it has caught up', async () => {
  const { world, pause, resume } = await worldWithReplica();
  const matcher = handMatcher(world);
  const asksReplica = async () =>
    (await (await matcher.fence.readerOf([0]))(0, (sql) => sql.query('select where pg_is_in_recovery()'))).length > 0;
  await expect.poll(asksReplica, patiently).toBe(true);
  await pause();
  await matcher.append(like('ana', 'ben', 1));
  expect([await asksReplica(), await asksReplica()]).toEqual([false, false]);
  await resume();
  await expect.poll(asksReplica, patiently).toBe(true);
});

const pairs = Array.from({ length: 10_000 }, (_, index) => [`a${index}`, `b${index}`]);

async function likeAllAtOnce(fault: 'pause' | 'delay', fence: boolean) {
  const { world, ...faults } = await worldWithReplica({ REQUITE_FENCE: String(fence), REQUITE_PARTITIONS: '4' });
  world.spawn(['run', 'matcher', 'relay']);
  world.spawn(['run', 'matcher', 'relay']);
  const active = () => world.db.query(`select from requite.workers where name = 'matcher' and state = 'active'`);
  await expect.poll(active, patiently).toHaveLength(2);
  await faults[fault]();
  await world.publish(...pairs.flatMap(([a, b]) => [like(a, b, 1), like(b, a, 1)]));
  expect(await world.spawn(['status', 'matcher', 'relay', '--wait']).exited).toMatchObject({ code: 0 });
  return world;
}

test.for(['pause', 'delay'] as const)(
  'G2: with a %s in replay, two processes match 10,000 pairs once each',
  async (fault) => {
    await expectEachOnce(
      await likeAllAtOnce(fault, true),
      pairs.map((pair) => pair.join(' ')),
    );
  },
);

test('with the fence off, the same run loses matches, and the reconciler restores each once', async () => {
  const world = await likeAllAtOnce('pause', false);
  expect((await world.matches()).length).toBeLessThan(pairs.length);
  world.spawn(['run', 'reconciler']);
  for (const role of ['reconciler', 'relay']) {
    expect(await world.spawn(['status', role, '--wait']).exited).toMatchObject({ code: 0 });
  }
  await expectEachOnce(
    world,
    pairs.map((pair) => pair.join(' ')),
  );
});

// Last, since the replica is one no longer.
test('a promoted replica that missed the latest writes is caught up, and announces nothing twice', async () => {
  const { world, replica } = await worldWithReplica();
  await replica.query('select pg_promote()', [], patiently.timeout);
  const old = await world.start();
  await world.publish(...['ben', 'cho'].flatMap((other) => [like('ana', other, 1), like(other, 'ana', 2)]));
  await old.caughtUp();
  await old.stop();
  await world.publish(unmatch('ana', 'cho', 3));
  const promoted = await world.start({}, { databaseUrl: replica.url, replicaUrl: undefined });
  await promoted.caughtUp();
  expect(await announced(world)).toEqual([
    'ana ben 1 match_created',
    'ana cho 1 match_created',
    'ana cho 2 match_ended unmatched',
  ]);
});
