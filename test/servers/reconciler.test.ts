import { describe, expect, test } from 'vitest';
import { namespaced } from '../../stores/kafka/names.ts';
import { moveCheckpoints } from '../../stores/postgres/checkpoints.ts';
import { userKey } from '../../stores/user-key.ts';
import { block, like, pass, timeAt } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import { announced } from '../support/match-log.ts';
import { deadLetterFor, loseMatches } from '../support/mishaps.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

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

describe('the command', () => {
  const clean = { code: 0, found: [] };
  const missing = { code: 1, found: ['matcher missing_match'] };
  let world: World;
  let lastSwipeMs: number;

  async function loseAMatch() {
    world = await newWorld({ REQUITE_PARTITIONS: '1' });
    await world.publish(like('ana', 'ben', 1), like('ben', 'ana', 2));
    const [{ timestampMs }] = await world.publishRaw('swipe-events', JSON.stringify(pass('cho', 'ana')));
    await loseMatches(world);
    lastSwipeMs = timestampMs;
  }

  describe('in a dry run', () => {
    setUpOnce(loseAMatch);

    test('skips what lies before an offset', async () => {
      expect(await reconcile(world, '--dry-run', '--from', '2')).toEqual(clean);
    });

    test('skips what lies before a time', async () => {
      expect(await reconcile(world, '--dry-run', '--from', new Date(lastSwipeMs + 1).toISOString())).toEqual(clean);
    });

    test('reports a missing match in its range, and leaves it missing', async () => {
      expect(await reconcile(world, '--dry-run', '--to', '1')).toEqual(missing);
      expect(await world.matches()).toEqual([]);
    });

    test('refuses a start that is neither offset nor time', async () => {
      expect((await world.spawn(['reconcile', '--from', 'soon']).exited).code).toBe(2);
    });
  });

  describe('after one kind of damage after another', () => {
    const after: Record<string, unknown> = {};

    setUpOnce(async () => {
      await loseAMatch();
      after.lostMatch = { report: await reconcile(world), matches: await world.matches() };

      const engine = await world.start({ roles: ['projections'] });
      await engine.caughtUp().finally(engine.stop);
      const { db, redis } = world.connections;
      await db.query(`delete from requite.pairs; delete from requite.pair_events where actor = ${userKey('ana')}; delete from requite.inbox_v2_0;
    delete from requite.matches_v2_0`);
      await redis.removeAll(`${redis.prefix}seen_*tail:cho`);
      after.lostRows = (await reconcile(world)).found;
      after.announced = await announced(world);

      await db.query(`insert into requite.pairs values ('x', 'y', 1, gen_random_uuid(), 1)`);
      after.wrongMatch = (await reconcile(world)).found;
    });

    test('repairs a missing match, with its first time', () => {
      expect(after.lostMatch).toMatchObject({ report: { ...missing, code: 0 }, matches: [{ matched_at: timeAt(2) }] });
    });

    test('finds rows that the matcher and the projections lost', () => {
      expect(after.lostRows).toEqual([
        'inbox not_projected',
        'inbox not_projected',
        'matcher lost_announcement',
        'matcher lost_event',
        'matches not_projected',
        'seen not_projected',
      ]);
    });

    test('does not announce a restored match again', () => {
      expect(after.announced).toEqual(['ana ben 1 match_created']);
    });

    test('finds a match that no event made', () => {
      expect(after.wrongMatch).toEqual(['matcher wrong_match']);
    });

    test('leaves no difference', async () => {
      expect(await reconcile(world, '--dry-run')).toEqual(clean);
    });
  });
});

describe('dead letters', () => {
  let world: World;
  let ids: string[];
  let failed: object[];
  let firstTimeMs: number;
  const seen: Record<string, unknown> = {};
  const dlq = async (...args: string[]) => {
    const { code, stdout } = await world.spawn(['dlq', ...args, '--json']).exited;
    return { code, result: JSON.parse(stdout) };
  };
  const profile = { type: 'profile' as const, user_id: 'ana', name: 'Old', birth_date: '1990-01-01', gender: 'woman' };

  setUpOnce(async () => {
    world = await newWorld({ REQUITE_PARTITIONS: '1' });
    await world.publish(like('ben', 'ana', 0));
    await world.publishRaw('swipe-events', 'garbage\u001b[2J');
    const { timestampMs } = await deadLetterFor(world, like('ana', 'ben'));
    await deadLetterFor(world, profile);
    await world.publish({ ...profile, name: 'New' });
    const engine = await world.start({ roles: ['matcher', 'relay', 'projections'] });
    await engine.caughtUp();

    const { result: letters } = await dlq('list');
    ids = letters.map(({ id }) => id);
    firstTimeMs = timestampMs;
    failed = [
      { id: ids[0], reason: expect.stringContaining('neither JSON') },
      { id: ids[2], reason: 'the user has a newer profile' },
    ];
    seen.filtered = (await dlq('list', '--topic', 'swipe-events', '--reason', 'SCHEMA')).result;
    seen.dryRun = await dlq('redrive', '--dry-run');
    seen.swipesAfterDryRun = await world.records('swipe-events');
    seen.firstRedrive = (await dlq('redrive')).result;
    seen.secondRedrive = (await dlq('redrive')).result;
    await engine.caughtUp();
  });

  test('are listed by topic and reason', () => {
    expect(seen.filtered).toMatchObject([{ id: ids[1], offset: 2 }]);
  });

  test('are shown with control characters escaped', async () => {
    expect((await world.spawn(['dlq', 'show', ids[0]]).exited).stdout).toContain('garbage\\x1b[2J');
  });

  test('are only reported on by a dry run', () => {
    expect(seen.dryRun).toEqual({ code: 1, result: { redriven: [ids[1]], failed } });
    expect(seen.swipesAfterDryRun).toHaveLength(3);
  });

  test('are not redriven if they would fail again or overwrite a newer profile', async () => {
    expect(seen.firstRedrive).toEqual({ redriven: [ids[1]], failed });
    expect(await world.records('dead-letters')).toHaveLength(3);
  });

  test('are redriven only once', () => {
    expect(seen.secondRedrive).toEqual({ redriven: [], failed });
  });

  test('keep their first time when redriven', async () => {
    expect(await world.matches()).toMatchObject([{ matched_at: new Date(firstTimeMs).toISOString() }]);
  });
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
