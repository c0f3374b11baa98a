import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { UnsecuredJWT } from 'jose';
import { describe, expect, test, vi } from 'vitest';
import { examineKafka } from '../../engine/doctor/kafka.ts';
import { startEngine } from '../../engine/engine.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { ensureTopics } from '../../streams/topics/ensure-topics.ts';
import { archiveFolder } from '../support/archive.ts';
import { change, likeRow, likesSource } from '../support/changes.ts';
import { block, erase, like } from '../support/events.ts';
import { documentedRights, hostedKafka } from '../support/hosted-kafka.ts';
import { clientOf, configFile, newApiWorld } from '../support/http.ts';
import { operator, patiently, plainKafka, recordingLog, textRecord, topicOf } from '../support/kafka.ts';
import { blocksOf } from '../support/manual.ts';
import { startReceiver } from '../support/receiver.ts';
import { areas, cities } from '../support/regions.ts';
import { ownRedis } from '../support/secure-servers.ts';
import { has, temporaryFolder } from '../support/tools.ts';
import { newWorld, onFinished, setUpOnce } from '../support/world.ts';

const roles = ['sources', 'matcher', 'relay', 'projections', 'regions', 'webhooks', 'reconciler', 'api'] as const;

describe.skipIf(!has('openssl', 'javac'))('on a broker with TLS, logins, ACLs and a topic policy', () => {
  let kafka: Awaited<ReturnType<typeof hostedKafka>>;

  setUpOnce(async () => {
    kafka = await hostedKafka([
      ...roles,
      'archive',
      'migrator',
      'admin',
      'liker',
      'nobody',
      'standby',
      'follower',
      'reader',
    ]);
  });

  test.each([
    ['cloud', { 'delete.retention.ms': '60566400000', 'max.compaction.lag.ms': '604800000' }],
    ['serverless', { 'delete.retention.ms': '86400000' }],
  ])('the topics get what the policy of a %s service allows', async (namespace, profileConfig) => {
    const admin = new KafkaAdmin(
      settingsFromEnv({ ...kafka.rootEnv, REQUITE_NAMESPACE: namespace, REQUITE_PARTITIONS: '1' }),
    );
    onFinished(() => admin.close());
    const { log, warnings } = recordingLog();
    await ensureTopics(admin, log);
    expect(
      Object.fromEntries(await admin.topicConfigs(['dead-letters', 'profile-events', 'swipe-events'])),
    ).toMatchObject({
      'dead-letters': { 'max.message.bytes': '8388608' },
      'profile-events': { 'cleanup.policy': 'compact', ...profileConfig },
      'swipe-events': { 'retention.ms': '-1', 'message.timestamp.type': 'LogAppendTime' },
    });
    expect(warnings).toContainEqual(expect.stringMatching(/refuses delete.retention.ms=\d+ on \w+.profile-events/));
  });

  test('a publisher needs only the right to write the topic that it uses', async () => {
    const world = await newWorld({ ...kafka.rootEnv, REQUITE_PARTITIONS: '1' });
    await kafka.grant('liker', [['WRITE', 'TOPIC', `${world.settings.namespace}.swipe-events`]]);
    const publisher = await vi.waitFor(
      () => createPublisher(settingsFromEnv({ ...world.env, ...kafka.envOf('liker') })),
      patiently,
    );
    world.atEnd(publisher.close);
    await expect(publisher.publish(block('ana', 'ben'))).rejects.toThrow(/block-events.*lacks a right/);
    await publisher.publish(like('ana', 'ben'));
    expect(await world.records('swipe-events')).toHaveLength(1);
  });

  test('a user with no rights is told so, at the start and by the doctor', async () => {
    const world = await newWorld({ ...kafka.rootEnv, REQUITE_PARTITIONS: '1' });
    const settings = settingsFromEnv({ ...world.env, ...kafka.envOf('nobody') });
    await expect(startEngine(settings, { roles: ['matcher'] })).rejects.toThrow('may not describe');
    expect(await examineKafka(settings, {})).toContainEqual(
      expect.objectContaining({ level: 'fault', check: 'rights' }),
    );
  });

  test('a topic that drops history stops the start of a user who may not correct it', async () => {
    const world = await newWorld({ ...kafka.rootEnv, REQUITE_PARTITIONS: '1' });
    const { namespace } = world.settings;
    await world.connections.admin.setTopicConfig('swipe-events', 'retention.ms', '604800000');
    await kafka.grant('reader', [
      ...documentedRights(namespace, 'matcher'),
      ['DESCRIBE_CONFIGS', 'TOPIC', `${namespace}.`],
    ]);
    const command = `--alter --topic ${namespace}.swipe-events --add-config retention.ms=-1`;
    for (const args of [['migrate'], ['run', 'matcher']]) {
      const { code, stdout, stderr } = await world.spawn(args, kafka.envOf('reader')).exited;
      expect([code, stdout + stderr]).toEqual([2, expect.stringContaining(command)]);
    }
  });

  describe('OAUTHBEARER', () => {
    const tokenOf = (sub: string) => new UnsecuredJWT({ sub }).setIssuedAt().setExpirationTime('10 min').encode();

    async function oauthWorld(variables: Record<string, string>) {
      const world = await newWorld({ ...kafka.rootEnv, REQUITE_PARTITIONS: '1' });
      await kafka.grant('robot', documentedRights(world.settings.namespace, 'matcher', 'relay', 'api'));
      const env = { ...world.env, ...kafka.address, REQUITE_KAFKA_SASL_MECHANISM: 'oauthbearer', ...variables };
      return { world, env };
    }

    test('gets one token by client credentials, and logs in again as sessions end', async () => {
      const requests = [];
      const issuer = createServer(async (request, response) => {
        requests.push([atob(request.headers.authorization.slice(6)), await text(request)]);
        const isKnown = requests.at(-1)[0] === 'robot:s%26cret';
        response
          .writeHead(isKnown ? 200 : 401)
          .end(
            JSON.stringify(isKnown ? { access_token: tokenOf('robot'), expires_in: 600 } : { error: 'invalid_client' }),
          );
      });
      await once(issuer.listen(0, '127.0.0.1'), 'listening');
      onFinished(() => issuer.close().closeAllConnections());
      const { world, env } = await oauthWorld({
        REQUITE_KAFKA_OAUTH_TOKEN_URL: `http://127.0.0.1:${issuer.address().port}/token`,
        REQUITE_KAFKA_OAUTH_CLIENT_ID: 'robot',
        REQUITE_KAFKA_OAUTH_CLIENT_SECRET: 's&cret',
        REQUITE_KAFKA_OAUTH_SCOPE: 'kafka',
        REQUITE_KAFKA_OAUTH_EXTENSIONS: 'logicalCluster=lkc-1',
      });
      const { log, warnings } = recordingLog();
      const engine = await world.start({ log }, settingsFromEnv(env));
      // The broker ends a session after 11 s.
      let pairs = 0;
      for (const endMs = performance.now() + 13_000; performance.now() < endMs; pairs++) {
        await world.publish(like(`a${pairs}`, 'b'), like('b', `a${pairs}`));
        await expect
          .poll(async () => (await world.matches()).length, { ...patiently, interval: 1_000 })
          .toBe(pairs + 1);
      }
      await engine.caughtUp();
      expect(await world.matchEvents()).toHaveLength(pairs);
      expect(warnings.filter((warning) => /SASL|OAuth/.test(warning))).toEqual([]);
      expect(requests).toEqual([['robot:s%26cret', 'grant_type=client_credentials&scope=kafka']]);

      const wrong = settingsFromEnv({ ...env, REQUITE_KAFKA_OAUTH_CLIENT_SECRET: 'wrong' });
      await expect(createPublisher(wrong)).rejects.toThrow(/gave no token.*401, invalid_client/);
    });

    test("takes tokens from the app's own provider, as a module or a function", async () => {
      const path = join(temporaryFolder(), 'provider.mjs');
      writeFileSync(path, `export default async () => ({ value: '${tokenOf('robot')}' });`);
      const { world, env } = await oauthWorld({ REQUITE_KAFKA_TOKEN_PROVIDER: path });
      expect(await world.spawn(['import', '-'], env, 'from,to,liked\nana,ben,yes\n').exited).toMatchObject({ code: 0 });

      const withToken = (value: string) =>
        createPublisher({ ...settingsFromEnv(env), kafkaTokenProvider: () => ({ value }) });
      const publisher = await withToken(tokenOf('robot'));
      await publisher.publish(like('ben', 'ana')).finally(publisher.close);
      expect(await world.records('swipe-events')).toHaveLength(2);
      await expect(withToken('nonsense')).rejects.toThrow('Check the OAuth settings');
    });
  });

  test('each role does its work with the rights that the manual lists, on Kafka, PostgreSQL and Redis', async () => {
    const namespace = `test${randomBytes(5).toString('hex')}`;
    const receiver = await startReceiver();
    const regionsFile = join(temporaryFolder(), 'regions.json');
    const outbound = { brokers: kafka.rootEnv.REQUITE_KAFKA_BROKERS, topic: 'us.region-events' };
    const regions = (['eu', 'us'] as const).map((name) => ({
      name,
      area: areas[name],
      api_url: 'http://127.0.0.1:1',
      outbound,
    }));
    writeFileSync(regionsFile, JSON.stringify({ secret: 'what-only-the-regions-of-this-test-know', regions }));

    const redisRule = /^ACL SETUSER (.*)$/m
      .exec(readFileSync('docs/deploying.md', 'utf8'))[1]
      .replace('~requite', `~${namespace}:requite`);
    const redisPort = await ownRedis('--user', 'default', 'off', '--user', ...redisRule.split(' '));
    const owner = await newWorld(kafka.rootEnv);
    const role = `${namespace}_app`;
    await owner.db.query(
      blocksOf('deploying', ['sql'])[0]
        .code.replaceAll('requite_app', role)
        .replace('schema requite', `schema ${namespace}_requite`),
    );
    owner.atEnd(() => owner.db.query(`drop owned by ${role}; drop role ${role}`));
    const asRole = (url = '') => url.replace(/\/\/.*@/, `//${role}:secret@`);
    const env = {
      ...receiver.env,
      REQUITE_NAMESPACE: namespace,
      REQUITE_PARTITIONS: '1',
      REQUITE_DATABASE_URL: asRole(owner.settings.databaseUrl),
      REQUITE_REPLICA_URL: asRole(owner.settings.replicaUrl),
      REQUITE_SHARD_URLS: '',
      REQUITE_SHARD_REPLICA_URLS: '',
      REQUITE_REDIS_URL: `redis://requite_app:secret@127.0.0.1:${redisPort}`,
      REQUITE_REGION: 'eu',
      REQUITE_REGIONS_FILE: regionsFile,
      REQUITE_CONFIG: configFile({ sources: [{ topic: 'app.likes', ...likesSource }] }),
      REQUITE_WEBHOOK_TYPES: 'match.created,like.received',
      REQUITE_RECONCILE_EVERY_MS: '500',
    };
    const topics = `${namespace}.`;
    await kafka.grant('migrator', [
      ...documentedRights(namespace),
      ['CREATE', 'TOPIC', topics],
      ['READ', 'TOPIC', topics],
      ['DESCRIBE_CONFIGS', 'TOPIC', topics],
    ]);
    await kafka.grant('admin', documentedRights(namespace, 'The admin port', 'reconciler'));
    await kafka.grant('sources', [['READ', 'TOPIC', 'app.likes']]);
    for (const name of roles) await kafka.grant(name, documentedRights(namespace, name));
    expect(await owner.spawn(['migrate'], { ...env, ...kafka.envOf('migrator') }).exited).toMatchObject({ code: 0 });

    const world = await newApiWorld({ ...env, ...kafka.rootEnv });
    const { log, warnings } = recordingLog();
    const start = (user: string, name, more = {}) =>
      world.start({ roles: [name], log }, settingsFromEnv({ ...world.env, ...kafka.envOf(user), ...more }));
    const engines = [];
    for (const name of roles) engines.push(await start(name, name));
    const { adminUrl } = await start('admin', 'reconciler', { REQUITE_ADMIN_PORT: '0' });
    const caughtUp = async () => {
      for (const engine of engines) await engine.caughtUp();
    };
    await caughtUp();

    const [ana, ben] = ['ana', 'ben'].map((user) => clientOf(world, engines.at(-1).url, user));
    for (const user of [ana, ben]) expect((await user.putProfile(user.id, { location: cities.eu })).status).toBe(200);
    await caughtUp();
    expect((await ana.get('/feed')).body.profiles).toMatchObject([{ id: 'ben' }]);
    await ana.like('ben');
    expect((await ben.like('ana')).body.match.matched).toBe(true);

    await (await operator(world)).createTopics({
      topics: [{ topic: 'app.likes' }, { topic: outbound.topic }],
      waitForLeaders: false,
    });
    await world.connections.admin.foreign.ends(['app.likes']);
    const producer = plainKafka(world).producer({ createPartitioner: () => () => 0 });
    await producer.connect();
    const rows = [likeRow(1, 1, 2), likeRow(2, 2, 1), likeRow(3, 3, 3)];
    await producer.send({
      topic: 'app.likes',
      messages: rows.map((row) => ({ value: JSON.stringify(change('c', row).value) })),
    });
    for (const topic of ['swipe-events', 'block-events', 'profile-events'] as const)
      await world.publishRaw(topic, textRecord('bad', 'ben'));
    await receiver.typesAbout('ana').toContain('match.created');
    await receiver.typesAbout('1').toContain('match.created');
    await ben.send('PUT', '/users/me/location', cities.us);
    await world.publish(block('1', '2'), erase('ana'));
    await caughtUp();

    expect((await ben.get('/matches')).body.matches).toEqual([]);
    expect(await world.records('dead-letters')).toHaveLength(4);
    expect(await world.records('region-events')).not.toEqual([]);
    const metrics = async () => (await fetch(`${adminUrl}/metrics`)).text();
    await expect.poll(metrics, patiently).toMatch(/^requite_dead_letters \d/m);
    await expect.poll(metrics, patiently).toMatch(/^requite_worker_lag\{worker="reconciler"\} 0/m);
    await expect
      .poll(
        async () => (await world.db.query('select from requite.profiles_v2_0_places where is_due')).length,
        patiently,
      )
      .toBe(0);

    const toTrim = ['DELETE', 'DESCRIBE_CONFIGS', 'ALTER_CONFIGS'].map((right) => [right, 'TOPIC', topics]);
    await kafka.grant('archive', [...documentedRights(namespace, 'archive'), ...toTrim]);
    const archiving = { ...archiveFolder('8').env, ...kafka.envOf('archive'), REQUITE_DEAD_LETTER_KEEP_DAYS: '0' };
    const archived = await world.spawn(['archive', 'now', '--json'], archiving).exited;
    expect(JSON.parse(archived.stdout), archived.stderr).toMatchObject({ dead_letters_deleted: 4, faults: [] });
    expect(warnings.filter((warning) => /right|NOPERM|ACL|permission|denied/i.test(warning))).toEqual([]);
  });

  test('a standby follows, is promoted and merges with the rights that the manual lists', async () => {
    const region = await newApiWorld({ ...kafka.rootEnv, REQUITE_PARTITIONS: '1' });
    const old = await region.start({ roles: ['matcher', 'relay'] });
    await region.publish(like('ana', 'ben'), like('ben', 'ana')).then(old.caughtUp);
    await region.connections.admin.commit('subscription.chat', await region.connections.admin.ends(['match-events']));
    await old.stop();

    const login = Object.entries(kafka.envOf('follower')).map(([name, value]) => [
      name.replace('REQUITE_KAFKA_', '').toLowerCase(),
      value,
    ]);
    const outbound = { ...Object.fromEntries(login), topic: topicOf(region, 'region-events') };
    const file = join(temporaryFolder(), 'regions.json');
    const entry = { name: 'eu', outbound, schema_registry_url: region.settings.schemaRegistryUrl };
    writeFileSync(file, JSON.stringify({ regions: [entry] }));
    const variables = { REQUITE_STANDBY_OF: 'eu', REQUITE_REGIONS_FILE: file, REQUITE_PARTITIONS: '1' };
    const standby = await newApiWorld({ ...kafka.rootEnv, ...variables });
    const own = ['matcher', 'relay', 'regions'] as const;
    await kafka.grant('follower', documentedRights(region.settings.namespace, 'A standby, in its region'));
    await kafka.grant('standby', documentedRights(standby.settings.namespace, 'A standby', 'projections', ...own));

    const { log, warnings } = recordingLog();
    const env = { ...standby.env, ...kafka.envOf('standby') };
    const engine = await standby.start({ roles: [...own, 'projections'], log }, settingsFromEnv(env));
    await expect.poll(() => standby.matches(), patiently).toHaveLength(1);
    const commitsOf = (world, group: string) => world.connections.admin.commitsOf(group, ['match-events']);
    await expect.poll(() => commitsOf(region, 'standby-reader'), patiently).not.toEqual({});
    await expect.poll(() => commitsOf(standby, 'subscription.chat'), patiently).not.toEqual({});

    expect(await standby.spawn(['promote'], env).exited).toMatchObject({ code: 0 });
    await region.publish(like('cho', 'dev'), like('dev', 'cho'));
    expect(await standby.spawn(['merge'], env).exited).toMatchObject({ code: 0 });
    await engine.caughtUp();
    expect(await standby.matchEvents()).toHaveLength(2);
    expect(warnings.filter((warning) => /right|ACL|denied|in step/i.test(warning))).toEqual([]);
  });
});
