import { expect, test } from 'vitest';
import { namespaced } from '../../stores/kafka/names.ts';
import { moveCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { block, like, pass, timeAt } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import { announced } from '../support/match-log.ts';
import { deadLetterFor, loseMatches } from '../support/mishaps.ts';
import { newWorld, type World } from '../support/world.ts';

async function reconcile(world: World, ...args: string[]) {
  const { code, stdout } = await world.spawn(['reconcile', '--json', ...args]).exited;
  const differences = stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return { code, found: differences.map(({ where, kind }) => `${where} ${kind}`).sort() };
}

test('the worker restores events that PostgreSQL lost, also when the other like is months old', async () => {
  const world = await newWorld({ REQUITE_RECONCILE_EVERY_MS: '200' });
  const engine = await world.start();
  await world.publish(like('ana', 'ben', 0), like('cho', 'dev'), like('dev', 'cho'));
  await engine.caughtUp().finally(engine.stop);
  const first = await world.start({ roles: ['reconciler'] });
  await expect.poll(async () => (await first.status()).workers, patiently).toMatchObject([{ lag: 0 }]);
  await first.stop();

  await world.publish(like('ben', 'ana'), block('cho', 'dev'));
  const ends = await world.connections.admin.ends(['swipe-events', 'block-events']);
  await moveCheckpoints(world.db, 'matcher', { from: {}, to: ends });
  await world.start({ roles: ['matcher', 'relay', 'reconciler'] });
  await expect
    .poll(() => announced(world), patiently)
    .toEqual(['ana ben 1 match_created', 'cho dev 1 match_created', 'cho dev 2 match_ended blocked']);
});

test('the command keeps to its range, changes nothing in a dry run, and repairs every kind of difference', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await world.publish(like('ana', 'ben', 1), like('ben', 'ana', 2));
  const [{ timestampMs }] = await world.publishRaw('swipe-events', JSON.stringify(pass('cho', 'ana')));
  await loseMatches(world);
  const missing = { code: 1, found: ['matcher missing_match'] };
  expect(await reconcile(world, '--dry-run', '--from', '2')).toEqual({ code: 0, found: [] });
  expect(await reconcile(world, '--dry-run', '--from', new Date(timestampMs + 1).toISOString())).toEqual({
    code: 0,
    found: [],
  });
  expect(await reconcile(world, '--dry-run', '--to', '1')).toEqual(missing);
  expect(await reconcile(world)).toEqual({ ...missing, code: 0 });
  expect(await world.matches()).toMatchObject([{ matched_at: timeAt(2) }]);

  const engine = await world.start({ roles: ['projections'] });
  await engine.caughtUp().finally(engine.stop);
  const { db, redis } = world.connections;
  await db.query(`delete from requite.pairs; delete from requite.pair_events where actor = 'ana'; delete from requite.inbox_v1_0;
    delete from requite.matches_v1_0`);
  await redis.removeAll(`${redis.prefix}seen_*ledger:cho`);
  expect((await reconcile(world)).found).toEqual([
    'inbox not_projected',
    'inbox not_projected',
    'matcher lost_announcement',
    'matcher lost_event',
    'matches not_projected',
    'seen not_projected',
  ]);
  expect(await announced(world)).toEqual(['ana ben 1 match_created']);

  await db.query(`insert into requite.pairs values ('x', 'y', 1, gen_random_uuid(), 1)`);
  expect((await reconcile(world)).found).toEqual(['matcher wrong_match']);
  expect(await reconcile(world, '--dry-run')).toEqual({ code: 0, found: [] });
  expect((await world.spawn(['reconcile', '--from', 'soon']).exited).code).toBe(2);
});

test('a redrive keeps the first time, and leaves what would fail again or overwrite a newer profile', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const dlq = async (...args: string[]) => {
    const { code, stdout } = await world.spawn(['dlq', ...args, '--json']).exited;
    return { code, result: JSON.parse(stdout) };
  };
  const profile = { type: 'profile' as const, user_id: 'ana', name: 'Old', birth_date: '1990-01-01', gender: 'woman' };
  await world.publish(like('ben', 'ana', 0));
  await world.publishRaw('swipe-events', 'garbage\u001b[2J');
  const { timestampMs } = await deadLetterFor(world, like('ana', 'ben'));
  await deadLetterFor(world, profile);
  await world.publish({ ...profile, name: 'New' });
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await engine.caughtUp();

  const { result: letters } = await dlq('list');
  const ids = letters.map(({ id }) => id);
  expect((await dlq('list', '--topic', 'swipe-events', '--reason', 'SCHEMA')).result).toMatchObject([
    { id: ids[1], offset: 2 },
  ]);
  expect((await world.spawn(['dlq', 'show', ids[0]]).exited).stdout).toContain('garbage\\x1b[2J');
  const failed = [
    { id: ids[0], reason: expect.stringContaining('neither JSON') },
    { id: ids[2], reason: 'the user has a newer profile' },
  ];
  expect(await dlq('redrive', '--dry-run')).toEqual({ code: 1, result: { redriven: [ids[1]], failed } });
  expect(await world.records('swipe-events')).toHaveLength(3);
  expect((await dlq('redrive')).result).toEqual({ redriven: [ids[1]], failed });
  expect((await dlq('redrive')).result).toEqual({ redriven: [], failed });
  await engine.caughtUp();
  expect(await world.matches()).toMatchObject([{ matched_at: new Date(timestampMs).toISOString() }]);
  expect(await world.records('dead-letters')).toHaveLength(3);
});

test('partitions that are added under running workers are taken up', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
  await world.publish(like('ana', 'ben'));
  await engine.caughtUp();
  const topicPartitions = ['swipe-events', 'match-events'].map((topic) => ({
    topic: namespaced(world.settings, topic),
    count: 4,
  }));
  await withKafkaAdmin(world, (admin) => admin.createPartitions({ topicPartitions }));
  await expect
    .poll(async () => Object.keys(await world.connections.admin.ends(['swipe-events'])), patiently)
    .toHaveLength(4);
  const people = Array.from({ length: 20 }, (_, index) => `u${index}`);
  const records = people.flatMap((one) => [like(one, 'ben'), like('ben', one)]);
  await world.publishRaw(
    'swipe-events',
    ...records.map((one) => ({ key: Buffer.from(one.swipee_id), value: Buffer.from(JSON.stringify(one)) })),
  );
  await engine.caughtUp();
  expect(new Set((await world.records('swipe-events')).map(({ partition }) => partition)).size).toBe(4);
  expect(await announced(world)).toHaveLength(20);
});
