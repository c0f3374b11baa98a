// Stages each failure of the runbook, looks for its symptom, and runs the commands as the page gives them.
import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { like } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import { announced } from '../support/match-log.ts';
import { deadLetterFor, foreignAvro, forgetfulRegistry, loseMatches } from '../support/mishaps.ts';
import { startProxy } from '../support/proxy.ts';
import { flushRedis, wipePostgres } from '../support/stored.ts';
import { newWorld, setUpOnce, type World } from '../support/world.ts';

const page = readFileSync('docs/operations.md', 'utf8').split('## Runbook')[1].split('\n## ')[0];
const runbook = new Map(
  [...page.matchAll(/^\| (\w.*?) +\| .* \| (`.*?) *\|$/gm)].map(([, failure, commands]) => [
    failure,
    [...commands.matchAll(/`(.*?)`/g)].map(([, command]) => command),
  ]),
);
const covered = new Set<string>();

async function follow(world: World, failure: string) {
  covered.add(failure);
  const services = [];
  for (const command of runbook.get(failure)) {
    const [assignments, args] = command.split('requite ');
    const variables = Object.fromEntries([...assignments.matchAll(/(\w+)=(\S+)/g)].map((match) => match.slice(1)));
    const process = world.spawn(args.split(' '), variables);
    if (args === 'run') services.push(process);
    else expect(await process.exited, command).toMatchObject({ code: 0 });
  }
  for (const { child, exited } of services) await (child.kill() && exited);
}

const output = async (world: World, ...args: string[]) => Object.values(await world.spawn(args).exited).join('\n');

async function matchedWorld(variables = {}) {
  const world = await newWorld({ REQUITE_PARTITIONS: '1', ...variables });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'), like('cho', 'ana'));
  await follow(world, 'A worker died');
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  const reads = async () => [(await reader.matches('ana')).matches.length, (await reader.likes('ana')).count];
  const expectWhole = async () => {
    await vi.waitFor(async () => expect(await reads()).toEqual([1, 1]), patiently);
    expect(await announced(world)).toEqual(['ana ben 1 match_created']);
  };
  await expectWhole();
  return { world, reads, expectWhole };
}

// Each test leaves the world whole again.
describe('the commands bring back', () => {
  let world: World;
  let reads: () => Promise<number[]>;
  let expectWhole: () => Promise<void>;

  setUpOnce(async () => {
    ({ world, reads, expectWhole } = await matchedWorld());
  });

  test('a projection that is wrong', async () => {
    await world.connections.redis.removeAll(`${world.connections.redis.prefix}likes_*tail:ana`);
    expect(await output(world, 'reconcile', '--dry-run')).toContain('likes: not projected: like by cho of ana');
    await follow(world, 'One projection is wrong');
    await expectWhole();
  });

  test('a Redis that was lost', async () => {
    await flushRedis(world);
    await expect(reads()).rejects.toThrow(/The projection \w+ is catching up/);
    await follow(world, 'Redis was lost or restored');
    await expectWhole();
  });

  test('a PostgreSQL that was lost', async () => {
    await wipePostgres(world);
    expect(await output(world, 'matches')).toContain('The database has no schema');
    await follow(world, 'PostgreSQL was lost');
    await expectWhole();
  });

  test('a PostgreSQL that was restored or promoted', async () => {
    await world.db.query(`update requite.engine set identity = 'another timeline'`);
    expect(await output(world, 'status')).toContain('Matching waits until');
    await follow(world, 'PostgreSQL was restored or promoted');
    await expectWhole();
  });
});

test('a missing match is repaired', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await loseMatches(world);
  expect(await output(world, 'explain', 'ana', 'ben')).toContain('This has not been announced yet');
  await follow(world, 'A match is missing');
  expect(await announced(world)).toEqual(['ana ben 1 match_created']);
});

test('a refused record goes back once its schema is known', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await deadLetterFor(world, like('cho', 'dev'));
  await follow(world, 'Records are refused');
  await world.publish(like('dev', 'cho'));
  await (await world.start()).caughtUp();
  expect(await world.matches()).toMatchObject([{ user_a: 'cho', user_b: 'dev' }]);
});

test('a truncated or recreated topic stops the worker until the operator decides', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const topic = namespaced(world.settings, 'swipe-events');
  await world.publish(like('lost', 'ben'));
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await withKafkaAdmin(world, (admin) =>
    admin
      .fetchTopicOffsets(topic)
      .then(() => admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '1' }] })),
  );
  expect(await world.spawn(['run', 'matcher']).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('offsets 0 to 0 were deleted'),
  });
  await follow(world, 'A topic was truncated');
  expect(await world.matches()).toHaveLength(1);

  // It grows past the checkpoint, so offsets alone would not give it away.
  await withKafkaAdmin(world, (admin) => admin.deleteTopics({ topics: [topic] }));
  const rows = ['a,b', 'b,a', 'c,d', 'd,e', 'e,f'].map((pair) => `${pair},1\n`).join('');
  await expect.poll(async () => (await world.spawn(['import', '-'], {}, rows).exited).code, patiently).toBe(0);
  expect(await world.spawn(['run', 'matcher']).exited).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('swipe-events was recreated'),
  });
  await wipePostgres(world);
  await follow(world, 'A topic was recreated');
  expect(await announced(world)).toEqual([
    'a b 1 match_created',
    'ana ben 1 match_created',
    'ana ben 2 match_ended retracted',
  ]);
});

const warningsOf = (world: World) => async () => (await world.spawn(['status']).exited).stdout;
const workers = { roles: ['matcher', 'relay', 'projections'] };

test('workers go on by themselves after an outage of a server', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const proxy = await startProxy(world.settings.redisUrl);
  await world.start(workers, { redisUrl: proxy.address });
  proxy.cut();
  await expect.poll(warningsOf(world), patiently).toMatch(/failing[\s\S]*Redis is unavailable/);
  proxy.restore();
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await follow(world, 'A server is down');
  expect(await world.matches()).toHaveLength(1);
});

test('workers go on by themselves once the registry has its data back', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  const registry = await forgetfulRegistry(world);
  const engine = await world.start(workers, { schemaRegistryUrl: registry.url });
  registry.hide(/./);
  await world.publishRaw('swipe-events', await foreignAvro(world, like('ana', 'ben')));
  await expect.poll(warningsOf(world), patiently).toContain('The schema registry has lost');
  registry.hide(undefined);
  await world.publish(like('ben', 'ana'));
  await follow(world, 'The registry lost its data');
  await engine.stop();
  expect(await world.matches()).toHaveLength(1);
});

test('every failure of the runbook was staged', () => {
  expect([...runbook.keys()].sort()).toEqual([...covered].sort());
});
