import { expect, test } from 'vitest';
import { examine } from '../../engine/doctor/examine.ts';
import type { Role } from '../../engine/roles.ts';
import { Membership } from '../../stores/kafka/membership.ts';
import { like } from '../support/events.ts';
import { operator, patiently, recordingLog } from '../support/kafka.ts';
import { startProxy } from '../support/proxy.ts';
import { flushRedis, wipePostgres } from '../support/stored.ts';
import { newWorld, type World } from '../support/world.ts';

const oneShard = { REQUITE_SHARD_URLS: '', REQUITE_SHARD_REPLICA_URLS: '', REQUITE_REPLICA_URL: '' };
const jwtSecret = 'a secret that is long enough for the tests';
const api = { roles: ['api'] as Role[] };
const refusal = (variable: string) => ({ code: 'BAD_SETTING', message: expect.stringContaining(variable) });
const withPath = (url: string, path: string) => Object.assign(new URL(url), { pathname: `/${path}` }).href;

/** A database that does not exist yet, on the world's server. */
function otherDatabase(world: World, suffix: string) {
  const name = `${world.settings.namespace}_${suffix}`;
  const drop = () => world.db.query(`drop database if exists ${name} with (force)`);
  world.atEnd(drop);
  return {
    url: withPath(world.settings.databaseUrl, name),
    drop,
    exists: async () => (await world.db.query('select from pg_database where datname = $1', [name])).length > 0,
  };
}

async function membersOf(world: World, worker: string) {
  const admin = await operator(world);
  const { groups } = await admin.describeGroups([`${world.settings.namespace}.requite.${worker}`]);
  return groups[0].members.length;
}

const joined = (world: World, worker = 'matcher') => expect.poll(() => membersOf(world, worker), patiently).toBe(1);

async function startApi(world: World, overrides = {}) {
  const engine = await world.start(api, { jwtSecret, ...overrides });
  const reported = () => world.db.query('select from requite.processes where redis_seen_at is not null');
  await expect.poll(reported, patiently).toHaveLength(1);
  return engine;
}

test("with a typo in the database's name, all that would set it up refuses, and the first process goes on", async () => {
  const world = await newWorld(oneShard);
  const typo = otherDatabase(world, 'typo');
  const first = await world.start();
  await joined(world);
  const [rebuild, findings] = await Promise.all([
    world.spawn(['rebuild', '--all'], { REQUITE_DATABASE_URL: typo.url }).exited,
    examine({ ...world.settings, databaseUrl: typo.url }),
    expect(world.start({}, { databaseUrl: typo.url })).rejects.toMatchObject(refusal('REQUITE_DATABASE_URL')),
    expect(world.start(api, { databaseUrl: typo.url, jwtSecret })).rejects.toMatchObject(refusal('DATABASE_URL')),
  ]);
  expect(rebuild).toMatchObject({ code: 2, stderr: expect.stringContaining('REQUITE_DATABASE_URL') });
  expect(findings).toContainEqual(expect.objectContaining({ level: 'fault', check: 'same stores' }));
  expect(await typo.exists()).toBe(false);
  expect(await membersOf(world, 'matcher')).toBe(1);
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await first.caughtUp();
  expect(await world.matches()).toHaveLength(1);
});

test('another database is refused though it holds the namespace', async () => {
  const world = await newWorld(oneShard);
  const other = otherDatabase(world, 'other');
  await (await world.start({}, { databaseUrl: other.url })).stop();
  await world.start();
  await joined(world);
  await expect(world.start({}, { databaseUrl: other.url })).rejects.toMatchObject(refusal('REQUITE_DATABASE_URL'));
});

test('of two that start at the same moment on different databases, one stops', async () => {
  const world = await newWorld(oneShard);
  const other = otherDatabase(world, 'other');
  const engines = await Promise.all([world.start(), world.start({}, { databaseUrl: other.url })]).catch((error) => [
    { done: Promise.reject(error) }, // On a busy machine one may have joined before the other looked.
  ]);
  await expect(Promise.race(engines.map(({ done }) => done))).rejects.toMatchObject(refusal('REQUITE_DATABASE_URL'));
  await joined(world);
});

test("a typo in a shard's URL is refused, and the right URL is not", async () => {
  const world = await newWorld(oneShard);
  const shard = otherDatabase(world, 'shard');
  const typo = otherDatabase(world, 'typo');
  await wipePostgres(world);
  await world.start({}, { shardUrls: shard.url });
  await joined(world);
  await expect(world.start({}, { shardUrls: typo.url })).rejects.toMatchObject(refusal('REQUITE_SHARD_URLS'));
  expect(await typo.exists()).toBe(false);
  await world.start({}, { shardUrls: shard.url });
});

test('another Redis is refused, unless the roles need none', async () => {
  const world = await newWorld(oneShard);
  const dead = await startProxy(world.settings.redisUrl);
  dead.cut();
  await startApi(world);
  const projections = { roles: ['projections'] as Role[] };
  // A cluster has only database 0.
  const isCluster = await world.connections.redis.isCluster();
  const redisUrl = withPath(world.settings.redisUrl, '7');
  await Promise.all([
    isCluster || expect(world.start(projections, { redisUrl })).rejects.toMatchObject(refusal('REQUITE_REDIS_URL')),
    expect(world.start(projections, { redisUrl: dead.address })).rejects.toMatchObject({ code: 'UNAVAILABLE' }),
    world.start({}, { redisUrl: dead.address }),
  ]);
});

test('a process starts on a Redis that was flushed under another', async () => {
  const world = await newWorld(oneShard);
  await startApi(world);
  await flushRedis(world);
  await world.start(api, { jwtSecret });
});

test('a process starts on a database that was dropped under an idle one', async () => {
  const world = await newWorld(oneShard);
  const own = otherDatabase(world, 'own');
  await world.start({ roles: ['reconciler'] }, { databaseUrl: own.url, reconcileEveryMs: 3_600_000 });
  await joined(world, 'reconciler');
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await own.drop();
  await (await world.start({}, { databaseUrl: own.url })).caughtUp();
  expect(await world.matchEvents()).toHaveLength(1);
});

test('a process starts on a schema that was dropped after a kill', async () => {
  const world = await newWorld(oneShard);
  const first = world.spawn(['run', 'matcher']);
  await joined(world);
  await first.kill();
  await wipePostgres(world);
  await world.start();
});

test('a restart right after a kill waits for nothing', async () => {
  const world = await newWorld({ ...oneShard, REQUITE_KAFKA_SESSION_TIMEOUT_MS: '60000' });
  const first = world.spawn(['run', 'matcher', 'api'], { REQUITE_JWT_SECRET: jwtSecret });
  await joined(world);
  await first.kill();
  const { log, warnings } = recordingLog();
  await world.start({ ...api, log }, { jwtSecret });
  expect(warnings).toEqual([]);
});

test("a member that is not one of Requite's processes is ignored", async () => {
  const world = await newWorld(oneShard);
  const membership = new Membership(world.settings, 'matcher', ['swipe-events']);
  world.atEnd(() => membership.leave());
  await membership.assignment();
  await world.start(api, { jwtSecret });
});
