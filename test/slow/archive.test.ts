import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { createReader } from '../../reads/reader.ts';
import { useStack } from '../../tools/local-stack/index.ts';
import { archive, archiveFolder, inKafka } from '../support/archive.ts';
import { files, importFile, mutualPairs, needsFiles } from '../support/datasets.ts';
import { block, erase, like } from '../support/events.ts';
import { blocksOf } from '../support/manual.ts';
import { announced } from '../support/match-log.ts';
import { startS3 } from '../support/s3-server.ts';
import { flushRedis, snapshotRedis, wipePostgres } from '../support/stored.ts';
import { needs, run, temporaryFolder } from '../support/tools.ts';
import { newWorld, onFinished, type World } from '../support/world.ts';

const workers = { roles: ['matcher', 'relay', 'projections'] };
const couples = (count: number, tag = '') =>
  Array.from({ length: count }, (_, n) => [
    like(`a${tag}${n}`, `b${tag}${n}`),
    like(`b${tag}${n}`, `a${tag}${n}`),
  ]).flat();

async function succeed(world: World, ...args: string[]) {
  const { code, stderr } = await world.spawn(args).exited;
  expect(code, stderr).toBe(0);
}

async function deliver(world: World, ...events) {
  const engine = await world.start(workers);
  await world.publish(...events);
  await engine.caughtUp().finally(engine.stop);
}

test.for(['a folder', 'S3'])(
  'Epinions comes back from %s alone, and nobody is told again',
  { timeout: 600_000 },
  async (store, context) => {
    needsFiles(context);
    if (store === 'S3') needs(context, 'weed');
    const { env } = archiveFolder();
    const world = await newWorld(
      store === 'S3' ? { ...env, REQUITE_ARCHIVE_URL: (await startS3()).url('epinions') } : env,
    );
    const epinions = files[2];
    expect(await importFile(world, epinions, '--wait')).toMatchObject({ matches: 124_538 });
    const before = await world.matches();
    await succeed(world, 'archive', 'now');
    expect(await inKafka(world)).toBe(0);

    await Promise.all([wipePostgres(world), flushRedis(world)]);
    await succeed(world, 'rebuild', '--all', '--processes', store === 'S3' ? '2' : '1');
    const after = await world.matches();
    expect(after).toHaveLength(124_538);
    expect(JSON.stringify(after) === JSON.stringify(before)).toBe(true);
    expect(new Set(after.map(({ user_a, user_b }) => `${user_a} ${user_b}`))).toEqual(new Set(mutualPairs(epinions)));
    expect(await world.matchEvents()).toEqual([]);
    if (store !== 'S3') await succeed(world, 'reconcile', '--dry-run');
  },
);

test('parts that are started by hand fill one edition, and the last run switches to it', async () => {
  const folder = archiveFolder();
  const world = await newWorld(folder.env);
  await deliver(world, ...couples(50));
  await archive(world);
  await Promise.all(['1/2', '2/2'].map((part) => succeed(world, 'rebuild', 'seen', 'signals', '--part', part)));
  rmSync(join(folder.dir, 'swipe-events'), { recursive: true }); // The parts have left nothing to read.
  await succeed(world, 'rebuild', 'seen', 'signals');
  world.connections.readSide.seen.refresh();
  expect((await world.connections.readSide.seen.liveRow()).number).toBeGreaterThan(0);
  const users = Array.from({ length: 50 }, (_, n) => `a${n}`);
  const signals = await (await world.connections.readSide.signals.live()).of(users, Date.now());
  expect(new Set(signals.map(({ likeRate }) => likeRate)).size).toBe(1);
  expect(signals[0].rating).toBeGreaterThan(1_000);
  expect(await world.spawn(['rebuild', 'seen', '--part', '3/2']).exited).toMatchObject({ code: 2 });
});

test('a shard is added, and later wiped, after the log was trimmed', async () => {
  const stack = await useStack({ dir: temporaryFolder(), servers: ['postgres'], shape: { shards: 2 } });
  onFinished(stack.release);
  const two = Object.fromEntries(Object.entries(stack.env).filter(([, value]) => value.startsWith('postgres')));
  const { env } = archiveFolder();
  const before = await newWorld({ ...env, ...two, REQUITE_SHARD_URLS: '', REQUITE_SHARD_REPLICA_URLS: '' });
  await deliver(before, ...couples(40));
  await deliver(before, block('a1', 'b1'), erase('a2'));
  await archive(before);
  const matches = await before.matches();
  expect(matches).toHaveLength(38);

  const world = await newWorld({ ...env, ...two, REQUITE_NAMESPACE: before.env.REQUITE_NAMESPACE });
  await succeed(world, 'shards', 'add');
  const added = world.connections.shards.primary(1);
  for (const _ of ['added', 'wiped']) {
    await deliver(world);
    expect(await added.query('select from requite.pairs')).not.toHaveLength(0);
    expect(await world.matches()).toEqual(matches);
    expect(await announced(world)).toEqual([]);
    await added.query(`drop schema "${added.schema}" cascade`);
  }
});

test("the manual's backup is restored, and replays only what came after it", async (context) => {
  needs(context, 'pg_dump', 'psql');
  const folder = archiveFolder();
  const world = await newWorld(folder.env);
  const [backUp, restore] = blocksOf('archive', ['sh']).slice(-2);
  const options = { cwd: temporaryFolder(), env: { REQUITE_DATABASE_URL: inject('servers').REQUITE_DATABASE_URL } };
  // The tests share their Redis, so its keys are saved and put back in place of its file.
  const follow = ({ code }) =>
    run(
      [
        'bash',
        '-ec',
        code
          .replace(/^(redis-cli|requite) .*/gm, '')
          .replace(/(schema[= ](?:if exists )?)requite/g, `$1${world.db.schema}`),
      ],
      options,
    );
  await deliver(world, ...couples(20));
  await archive(world);
  const old = folder.files('swipe-events');
  const restoreRedis = await snapshotRedis(world);
  await follow(backUp);
  expect(readFileSync(join(options.cwd, 'requite.sql'), 'utf8')).toContain('pair_events');
  await deliver(world, ...couples(5, 'x'), block('a1', 'b1'));
  await archive(world);
  const matches = await world.matches();

  for (const path of old) rmSync(path);
  await restoreRedis();
  await follow(restore);
  expect(await world.matches()).toHaveLength(20);
  await deliver(world);
  expect(await world.matches()).toEqual(matches);
  expect(await announced(world)).toEqual([]);
  const reader = createReader(world.settings);
  world.atEnd(reader.close);
  expect(
    await Promise.all(['a0', 'a1', 'ax0'].map(async (user) => (await reader.matches(user)).matches.length)),
  ).toEqual([1, 0, 1]);
});
