import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, inject, test, vi } from 'vitest';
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
import { withKafkaAdmin } from '../support/kafka-admin.ts';
import { forgetfulRegistry } from '../support/mishaps.ts';
import { startProxy } from '../support/proxy.ts';
import { newRegion, tempFolder } from '../support/regions.ts';
import { newWorld, onFinished, setUpOnce, type World } from '../support/world.ts';

const named = (findings: Finding[], level = 'fault') =>
  findings
    .filter((finding) => finding.level === level)
    .map(({ subject, check }) => `${subject.replace(/^test\w+\./, '')}: ${check}`)
    .sort();

const oneShard = { REQUITE_SHARD_URLS: '', REQUITE_SHARD_REPLICA_URLS: '' };

describe('on sound servers', () => {
  let world: World;
  setUpOnce(async () => {
    world = await newWorld();
  });

  test('it finds no fault', async () => {
    const sound = await world.spawn(['doctor']).exited;
    expect(sound, sound.stdout).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/It follows the primary.*0 faults/s),
    });
  });

  describe('with a namespace that does not exist', () => {
    let namespace: string;
    let findings: Finding[];
    beforeAll(async () => {
      namespace = `${world.settings.namespace}new`;
      findings = await examine({ ...world.settings, namespace });
    });

    test('it only warns', () => {
      expect(named(findings)).toEqual([]);
      expect(named(findings, 'warning')).toContain('swipe-events: existence');
    });

    test('it makes nothing', async () => {
      expect(
        (await withKafkaAdmin(world, (admin) => admin.listTopics())).filter((name) => name.startsWith(namespace)),
      ).toEqual([]);
      expect(await world.db.query('select from pg_namespace where nspname = $1', [`${namespace}_requite`])).toEqual([]);
    });
  });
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
    REQUITE_JWT_ISSUER: 'us',
    REQUITE_JWT_AUDIENCE: 'app',
  };
  const { code, stdout, stderr } = await world.spawn(['doctor', '--json'], variables).exited;
  const { ok, findings } = JSON.parse(stdout);
  expect([code, ok]).toEqual([1, false]);
  const servers = ['JWKS', 'Kafka', 'PostgreSQL primary', 'PostgreSQL replica', 'Redis', 'Schema registry'];
  expect(named(findings)).toEqual(servers.map((server) => `${server}: connection`));
  expect(findings.filter(({ level, mend }) => level !== 'ok' && !mend)).toEqual([]);
  expect(stdout + stderr).not.toContain('hunter2');
});

describe('in a damaged namespace', () => {
  let world: World;
  let settings: World['settings'];

  setUpOnce(async () => {
    world = await newWorld(oneShard);
    settings = { ...world.settings, fence: false };
    await world.publish(like('ana', 'ben'));
    const admin = await operator(world);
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
    const topic = topicOf(world, 'swipe-events');
    await admin.fetchTopicOffsets(topic); // kafkajs looks for the leaders only among the topics that it has asked about.
    await admin.deleteTopicRecords({ topic, partitions });
    await world.db.query('insert into requite.migrations (version) values (999)');
    await world.db.query(`update requite.engine set topic_ids = topic_ids || '{"block-events": "an earlier one"}'`);
    // Kafka takes a moment to apply new configs.
    const changed = [
      'swipe-events: retention',
      'block-events: compaction',
      'match-events: replication',
      'profile-events: compaction',
    ];
    await vi.waitFor(
      async () => expect(named(await examine(settings))).toEqual(expect.arrayContaining(changed)),
      patiently,
    );
  });

  test('it finds every fault, and no other', async () => {
    const registry = await forgetfulRegistry(world);
    registry.hide(/match-events/);
    await expect
      .poll(async () => named(await examine({ ...settings, schemaRegistryUrl: registry.url })), patiently)
      .toEqual([
        'Matcher: fence',
        'PostgreSQL primary: schema',
        'Schema registry: schemas',
        'block-events: compaction',
        'block-events: existence',
        'block-events: retention',
        'match-events: leader election',
        'match-events: replication',
        'profile-events: compaction',
        'swipe-events: retention',
        'swipe-events: timestamp type',
      ]);
  });

  test('it warns of lost history and of a low limit on the size of dead letters', async () => {
    await expect
      .poll(async () => named(await examine(settings), 'warning'), patiently)
      .toEqual(expect.arrayContaining(['swipe-events: history', 'dead-letters: record size']));
  });

  test('it says how to mend retention', async () => {
    expect(await examine(settings)).toContainEqual(
      expect.objectContaining({ check: 'retention', mend: 'Set retention.ms to -1.' }),
    );
  });

  test('it finds that the log holds Avro while no registry is set', async () => {
    expect(named(await examine({ ...settings, schemaRegistryUrl: undefined }))).toContain(
      'Schema registry: connection',
    );
  });

  test('it finds a registry URL with a wrong path', async () => {
    const registry = await forgetfulRegistry(world);
    expect(named(await examine({ ...settings, schemaRegistryUrl: `${registry.url}/nowhere` }))).toContain(
      'Schema registry: connection',
    );
  });
});

describe('on servers of its own', () => {
  const shared = settingsFromEnv(inject('servers'));
  let dir: string;
  let own: World['settings'];
  let primary: Database;
  let replica: Database;
  const faults = async (changes = {}) =>
    (await examinePostgres({ ...own, ...changes }))
      .filter(({ level }) => level === 'fault')
      .map(({ subject, check, detail, mend }) => `${subject}: ${check}: ${detail} ${mend}`);
  const only = (pattern: RegExp) => [expect.stringMatching(pattern)];

  setUpOnce(async () => {
    dir = tempFolder();
    const stack = await useStack({ dir, servers: ['postgres', 'redis'], shape: { redisNodes: 2 } });
    onFinished(stack.release);
    own = settingsFromEnv(stack.env);
    primary = new Database(own.databaseUrl, own);
    replica = new Database(own.replicaUrl, own);
    onFinished(async () => void (await Promise.all([primary.close(), replica.close()])));
    await vi.waitFor(async () => expect(await faults()).toEqual([]), patiently);
  });

  test('it finds a replica that is a primary', async () => {
    expect(await faults({ replicaUrl: own.databaseUrl })).toEqual(only(/replica: .*is a primary/));
  });

  test('it finds a replica of another server', async () => {
    expect(await faults({ replicaUrl: shared.replicaUrl })).toEqual(only(/replica of another server/));
  });

  test('it finds a replica URL that names another database', async () => {
    expect(await faults({ replicaUrl: own.replicaUrl.replace(/\w+$/, 'postgres') })).toEqual(only(/another database/));
  });

  test('it finds a primary that is a standby', async () => {
    expect(await faults({ databaseUrl: own.replicaUrl })).toEqual(only(/primary: role: It is a standby/));
  });

  test('it finds two shards in one database', async () => {
    expect(await faults({ shardUrls: own.databaseUrl, shardReplicaUrls: '-' })).toEqual(only(/same database as/));
  });

  test("it finds a shard with another's replica", async () => {
    expect(await faults({ shardUrls: shared.databaseUrl, shardReplicaUrls: own.replicaUrl })).toEqual(
      only(/shard 1 replica: .*REQUITE_SHARD_REPLICA_URLS/),
    );
  });

  describe('with two shards', () => {
    let sharded: World;
    setUpOnce(async () => {
      sharded = await newWorld({ REQUITE_SHARD_URLS: own.databaseUrl, REQUITE_SHARD_REPLICA_URLS: own.replicaUrl });
    });

    test('it passes the right settings', async () => {
      expect(await faults(sharded.settings)).toEqual([]);
    });

    test('it finds a shard in the wrong place', async () => {
      const { namespace } = sharded.settings;
      expect(await faults({ namespace })).toEqual(only(/named as shard 0 holds shard 1/));
    });

    test('it finds a shard that the settings leave out', async () => {
      expect(await faults({ ...sharded.settings, shardUrls: undefined })).toEqual(
        only(/has 2 shards, and the settings name 1/),
      );
    });
  });

  test('it finds a role that commits asynchronously', async () => {
    await primary.query(`create role hasty login password 'secret'; alter role hasty set synchronous_commit = off`);
    const hasty = { databaseUrl: own.databaseUrl.replace(/\/\/.*@/, '//hasty:secret@') };
    expect(await faults(hasty)).toEqual(only(/synchronous_commit: .* ALTER ROLE CURRENT_USER SET/));
  });

  test('it passes each node of a sound Redis Cluster', async () => {
    const nodes = [...new Set((await examineRedis(own)).map(({ subject }) => subject))];
    expect(nodes).toHaveLength(2);
    expect(named(await examineRedis(own))).toEqual([]);
  });

  // Nothing mends the servers after these two, so they come last.
  test('it follows PostgreSQL from fsync off and a paused replica to a promoted one', async () => {
    await primary.query('alter system set fsync = off');
    await primary.query('select pg_reload_conf()');
    await replica.query('select pg_wal_replay_pause()');
    await expect
      .poll(faults, patiently)
      .toEqual([...only(/fsync: .* ALTER SYSTEM SET fsync = on/), ...only(/is paused/)]);
    await replica.query('select pg_promote()');
    expect(await faults()).toContainEqual(expect.stringMatching(/replica: .*is a primary/));
  });

  test('it names the node of a Redis Cluster that evicts, and then is down', async () => {
    const nodes = [...new Set((await examineRedis(own)).map(({ subject }) => subject))];
    const { port, password } = new URL(own.redisUrl);
    const other = nodes.find((node) => !node.endsWith(port));
    const node = new Redis(`redis://${other.split(' ')[1]}`, { password, retryStrategy: null }).on('error', () => {});
    await node.config('SET', 'maxmemory-policy', 'allkeys-lru').finally(() => node.disconnect());
    expect(named(await examineRedis(own))).toEqual([`${other}: eviction`]);
    await stackControl(dir).kill('redis-1');
    expect(named(await examineRedis(own))).toContain(`${other}: connection`);
  });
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

describe('a JWKS', () => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const bodies = {
    '/good': { keys: [publicKey.export({ format: 'jwk' })] },
    '/private': { keys: [privateKey.export({ format: 'jwk' }), null] },
    '/discovery': { issuer: 'someone' },
  };
  const server = createServer(({ url }, response) =>
    response.writeHead(bodies[url] ? 200 : 404).end(JSON.stringify(bodies[url])),
  );
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
  });
  afterAll(() => server.close().closeAllConnections());
  const faults = async (path: string, claims: object = { jwtIssuer: 'us', jwtAudience: 'app' }) =>
    named(
      await examineTokens(resolveSettings({ jwksUrl: `http://127.0.0.1:${server.address().port}${path}`, ...claims })),
    );

  test.for([
    ['passes with a public key', '/good', []],
    ['fails with only a private key', '/private', ['JWKS: keys']],
    ['fails if it is a discovery document', '/discovery', ['JWKS: keys']],
    ['fails if it is not found', '/missing', ['JWKS: connection']],
  ] as const)('%s', async ([, path, expected]) => {
    expect(await faults(path)).toEqual(expected);
  });

  test('fails without an issuer or an audience', async () => {
    expect([await faults('/good', {}), await faults('/good', { jwtIssuer: 'us' })]).toEqual([
      ['JWKS: tenant'],
      ['JWKS: tenant'],
    ]);
  });
});
