import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { expect, inject, onTestFinished, test } from 'vitest';
import { examine } from '../../engine/doctor/examine.ts';
import type { Finding } from '../../engine/doctor/finding.ts';
import { examinePostgres } from '../../engine/doctor/postgres.ts';
import { examineRedis } from '../../engine/doctor/redis.ts';
import { examineTokens } from '../../engine/doctor/tokens.ts';
import { topicResource } from '../../stores/kafka/kafkajs.ts';
import { Database } from '../../stores/postgres/database.ts';
import { resolveSettings, settingsFromEnv } from '../../stores/settings.ts';
import { stackControl, useStack } from '../../tools/local-stack/index.ts';
import { like } from '../support/events.ts';
import { operator, patiently, topicOf } from '../support/kafka.ts';
import { forgetfulRegistry } from '../support/mishaps.ts';
import { startProxy } from '../support/proxy.ts';
import { newRegion } from '../support/regions.ts';
import { temporaryFolder } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const named = (findings: Finding[], level = 'fault') =>
  findings
    .filter((finding) => finding.level === level)
    .map(({ subject, check }) => `${subject.replace(/^test\w+\./, '')}: ${check}`)
    .sort();

const oneShard = { REQUITE_SHARD_URLS: '', REQUITE_SHARD_REPLICA_URLS: '' };

test('sound servers pass, and a namespace that does not exist is not made', async () => {
  const world = await newWorld();
  const sound = await world.spawn(['doctor']).exited;
  expect(sound, sound.stdout).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/It follows the primary.*0 faults/s),
  });

  const namespace = `${world.settings.namespace}new`;
  const findings = await examine({ ...world.settings, namespace });
  expect(named(findings)).toEqual([]);
  expect(named(findings, 'warning')).toContain('swipe-events: existence');
  expect((await world.connections.admin.topicNames()).filter((name) => name.startsWith(namespace))).toEqual([]);
  expect(await world.db.query('select from pg_namespace where nspname = $1', [`${namespace}_requite`])).toEqual([]);
});

test('servers that are down are all named, and no password is', async () => {
  const world = await newWorld(oneShard);
  const dead = await startProxy(world.settings.redisUrl);
  dead.cut();
  const at = `someone:hunter2@127.0.0.1:${dead.port}`;
  const variables = {
    REQUITE_KAFKA_BROKERS: `127.0.0.1:${dead.port}`,
    REQUITE_DATABASE_URL: `postgres://${at}/requite`,
    REQUITE_REPLICA_URL: `postgres://127.0.0.1:${dead.port}/requite?password=hunter2`,
    REQUITE_REDIS_URL: `redis://${at}`,
    REQUITE_SCHEMA_REGISTRY_URL: `http://${at}`,
    REQUITE_JWKS_URL: `http://${at}/keys`,
  };
  const { code, stdout, stderr } = await world.spawn(['doctor', '--json'], variables).exited;
  const { ok, findings } = JSON.parse(stdout);
  expect([code, ok]).toEqual([1, false]);
  const servers = ['JWKS', 'Kafka', 'PostgreSQL primary', 'PostgreSQL replica', 'Redis', 'Schema registry'];
  expect(named(findings)).toEqual(servers.map((server) => `${server}: connection`));
  expect(findings.filter(({ level, mend }) => level !== 'ok' && !mend)).toEqual([]);
  expect(stdout + stderr).not.toContain('hunter2');
});

test('it finds what is wrong with topics, the registry, the schema and the fence', async () => {
  const world = await newWorld(oneShard);
  await world.publish(like('ana', 'ben'));
  const admin = await operator(world);
  const registry = await forgetfulRegistry(world);
  const configs = {
    'swipe-events': { 'retention.ms': '604800000', 'message.timestamp.type': 'CreateTime' },
    'block-events': { 'cleanup.policy': 'compact', 'message.timestamp.type': 'LogAppendTime' },
    'match-events': { 'retention.ms': '-1', 'min.insync.replicas': '5', 'unclean.leader.election.enable': 'true' },
    'profile-events': { 'retention.ms': '-1', 'message.timestamp.type': 'LogAppendTime' },
    'dead-letters': { 'retention.ms': '-1' },
  };
  const resources = Object.entries(configs).map(([topic, config]) => ({
    type: topicResource,
    name: topicOf(world, topic),
    configEntries: Object.entries(config).map(([name, value]) => ({ name, value })),
  }));
  await admin.alterConfigs({ validateOnly: false, resources });
  const partitions = [0, 1, 2].map((partition) => ({ partition, offset: '-1' }));
  await admin.deleteTopicRecords({ topic: topicOf(world, 'swipe-events'), partitions });
  await world.db.query('insert into requite.migrations (version) values (999)');
  await world.db.query(`update requite.engine set topic_ids = topic_ids || '{"block-events": "an earlier one"}'`);
  registry.hide(/match-events/);

  const settings = { ...world.settings, fence: false, schemaRegistryUrl: registry.url };
  await expect
    .poll(async () => named(await examine(settings)), patiently)
    .toEqual([
      'Matcher: fence',
      'PostgreSQL primary: schema',
      'Schema registry: schemas',
      'block-events: compaction',
      'block-events: existence',
      'match-events: leader election',
      'match-events: replication',
      'profile-events: compaction',
      'swipe-events: retention',
      'swipe-events: timestamp type',
    ]);
  const findings = await examine({ ...settings, schemaRegistryUrl: undefined });
  expect(named(findings, 'warning')).toEqual(
    expect.arrayContaining(['swipe-events: history', 'dead-letters: record size']),
  );
  expect(named(findings)).toContain('Schema registry: connection');
  expect(findings).toContainEqual(expect.objectContaining({ check: 'retention', mend: 'Set it to -1.' }));
  expect(named(await examine({ ...settings, schemaRegistryUrl: `${registry.url}/nowhere` }))).toContain(
    'Schema registry: connection',
  );
});

test('it finds what is wrong with PostgreSQL, a replica and the nodes of a Redis Cluster', async () => {
  const dir = temporaryFolder();
  const stack = await useStack({ dir, servers: ['postgres', 'redis'], shape: { redisNodes: 2 } });
  onTestFinished(stack.release);
  const own = settingsFromEnv(stack.env);
  const shared = settingsFromEnv(inject('servers'));
  const primary = new Database(own.databaseUrl, own);
  const replica = new Database(own.replicaUrl, own);
  onTestFinished(async () => void (await Promise.all([primary.close(), replica.close()])));
  const faults = async (changes = {}) =>
    (await examinePostgres({ ...own, ...changes }))
      .filter(({ level }) => level === 'fault')
      .map(({ subject, check, detail, mend }) => `${subject}: ${check}: ${detail} ${mend}`);
  const only = (pattern: RegExp) => [expect.stringMatching(pattern)];
  await expect.poll(faults, patiently).toEqual([]);

  expect(await faults({ replicaUrl: own.databaseUrl })).toEqual(only(/replica: .*is a primary/));
  expect(await faults({ replicaUrl: shared.replicaUrl })).toEqual(only(/replica of another server/));
  expect(await faults({ replicaUrl: own.replicaUrl.replace(/\w+$/, 'postgres') })).toEqual(only(/another database/));
  expect(await faults({ databaseUrl: own.replicaUrl })).toEqual(only(/primary: role: It is a standby/));
  expect(await faults({ shardUrls: own.databaseUrl, shardReplicaUrls: '-' })).toEqual(only(/same database as/));
  expect(await faults({ shardUrls: shared.databaseUrl, shardReplicaUrls: own.replicaUrl })).toEqual(
    only(/shard 1 replica: .*REQUITE_SHARD_REPLICA_URLS/),
  );

  const sharded = await newWorld({ REQUITE_SHARD_URLS: own.databaseUrl, REQUITE_SHARD_REPLICA_URLS: own.replicaUrl });
  expect(await faults(sharded.settings)).toEqual([]);
  const { namespace } = sharded.settings;
  expect(await faults({ namespace })).toEqual(only(/named as shard 0 holds shard 1/));
  expect(await faults({ ...sharded.settings, shardUrls: undefined })).toEqual(
    only(/has 2 shards, and the settings name 1/),
  );

  await primary.query('create role hasty login; alter role hasty set synchronous_commit = off');
  const hasty = { databaseUrl: own.databaseUrl.replace('requite@', 'hasty@') };
  expect(await faults(hasty)).toEqual(only(/synchronous_commit: .* ALTER ROLE CURRENT_USER SET/));
  await primary.query('alter system set fsync = off');
  await primary.query('select pg_reload_conf()');
  await replica.query('select pg_wal_replay_pause()');
  await expect
    .poll(faults, patiently)
    .toEqual([...only(/fsync: .* ALTER SYSTEM SET fsync = on/), ...only(/is paused/)]);
  await replica.query('select pg_promote()');
  expect(await faults()).toContainEqual(expect.stringMatching(/replica: .*is a primary/));

  const nodes = [...new Set((await examineRedis(own)).map(({ subject }) => subject))];
  expect(nodes).toHaveLength(2);
  expect(named(await examineRedis(own))).toEqual([]);
  const other = nodes.find((node) => !node.endsWith(new URL(own.redisUrl).port));
  const node = new Redis(`redis://${other.split(' ')[1]}`, { retryStrategy: null }).on('error', () => {});
  await node.config('SET', 'maxmemory-policy', 'allkeys-lru').finally(() => node.disconnect());
  expect(named(await examineRedis(own))).toEqual([`${other}: eviction`]);
  await stackControl(dir).kill('redis-1');
  expect(named(await examineRedis(own))).toContain(`${other}: connection`);
});

test('it checks the way to the other regions', async () => {
  const eu = await newRegion('eu');
  expect(named(await examine(eu.settings))).toEqual(['Regions: file']);
  const dead = await startProxy(eu.settings.redisUrl);
  dead.cut();
  const down = { api_url: `http://127.0.0.1:${dead.port}`, name: 'asia' };
  const asia = { ...eu.entry({ brokers: [`127.0.0.1:${dead.port}`] }), ...down };
  await eu.run([eu.entry(), { ...eu.entry(), name: 'us' }, asia]);
  const findings = await examine(eu.settings);
  expect(named(findings)).toEqual(['Region asia: api', 'Region asia: outbound']);
  expect(named(findings, 'ok')).toEqual(
    expect.arrayContaining(['Region us: api', 'Region us: outbound', 'region-events: retention']),
  );
});

test('a JWKS must hold a public key', async () => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const bodies = {
    '/good': { keys: [publicKey.export({ format: 'jwk' })] },
    '/private': { keys: [privateKey.export({ format: 'jwk' }), null] },
    '/discovery': { issuer: 'someone' },
  };
  const server = createServer(({ url }, response) =>
    response.writeHead(bodies[url] ? 200 : 404).end(JSON.stringify(bodies[url])),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const faults = async (path: string) =>
    named(await examineTokens(resolveSettings({ jwksUrl: `http://127.0.0.1:${server.address().port}${path}` })));
  expect(await Promise.all(['/good', '/private', '/discovery', '/missing'].map(faults))).toEqual([
    [],
    ['JWKS: keys'],
    ['JWKS: keys'],
    ['JWKS: connection'],
  ]);
});
