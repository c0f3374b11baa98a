import { expect, test } from 'vitest';
import { Database } from '../../stores/postgres/database.ts';
import { Redis } from '../../stores/redis/redis.ts';
import { resolveSettings } from '../../stores/settings.ts';
import { createPublisher } from '../../streams/publisher/publisher.ts';
import { freePort, redisBinary } from '../../tools/local-stack/index.ts';
import { like } from '../support/events.ts';
import { patiently } from '../support/kafka.ts';
import { login, newCertificate, secureKafka, securePostgres } from '../support/secure-servers.ts';
import { needs, run, temporaryFolder } from '../support/tools.ts';
import { newWorld } from '../support/world.ts';

const outcomeOf = (work) => work.then(() => 'accepted').catch((error) => `${error.code}: ${error.message}`);

test('Kafka over TLS takes each SASL mechanism and a client certificate, and a refusal names its cause', async (t) => {
  needs(t, 'openssl');
  const [server, client, stranger] = await Promise.all(['server', 'client', 'stranger'].map(newCertificate));
  const { sasl, mutual } = await secureKafka(server, client);
  const world = await newWorld({
    REQUITE_SCHEMA_REGISTRY_URL: '',
    REQUITE_PARTITIONS: '1',
    REQUITE_KAFKA_BROKERS: sasl,
    REQUITE_KAFKA_TLS_CA_FILE: server.cert,
    REQUITE_KAFKA_SASL_MECHANISM: 'SCRAM-SHA-512',
    REQUITE_KAFKA_SASL_USERNAME: login.username,
    REQUITE_KAFKA_SASL_PASSWORD: login.password,
  });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await (await world.start()).caughtUp();
  expect(await world.matchEvents()).toHaveLength(1);

  const noLogin = { kafkaSaslMechanism: undefined, kafkaSaslUsername: undefined, kafkaSaslPassword: undefined };
  const byCertificate = { ...noLogin, kafkaBrokers: [mutual] };
  for (const [changes, expected] of [
    [{ kafkaSaslMechanism: 'plain' }, /^accepted/],
    [{ kafkaSaslMechanism: 'scram-sha-256' }, /^accepted/],
    [{ ...byCertificate, kafkaTlsCertFile: client.cert, kafkaTlsKeyFile: client.key }, /^accepted/],
    [{ kafkaSaslPassword: 'wrong-password' }, /authentication failed.*REQUITE_KAFKA_SASL_PASSWORD/i],
    [{ kafkaSaslPassword: 'wrong-password', kafkaSaslMechanism: 'plain' }, /authentication failed/i],
    [{ kafkaTlsCaFile: stranger.cert }, /self.signed certificate.*REQUITE_KAFKA_TLS_CA_FILE/],
    [{ kafkaTlsCaFile: undefined, kafkaTls: true }, /self.signed certificate/],
    [{ kafkaTlsCaFile: undefined }, /REQUITE_KAFKA_TLS\b/],
    [noLogin, /REQUITE_KAFKA_SASL_MECHANISM/],
    [byCertificate, /REQUITE_KAFKA_TLS_CERT_FILE/],
  ]) {
    const outcome = await outcomeOf(createPublisher({ ...world.settings, ...changes }).then((one) => one.close()));
    expect.soft(outcome, JSON.stringify(changes)).toMatch(expected);
    expect(outcome).not.toMatch(/(right|wrong)-password/);
  }
});

test("PostgreSQL over TLS is set by the URL's sslmode and sslrootcert, and a refusal names its cause", async (t) => {
  needs(t, 'openssl');
  const [server, stranger] = await Promise.all(['server', 'stranger'].map(newCertificate));
  const bare = await securePostgres(server);
  const urlWith = (password, ca) =>
    bare.replace(/:\w+@/, `:${password}@`) +
    (ca ? `?sslmode=verify-full&sslrootcert=${encodeURIComponent(ca.cert)}` : '');
  const attempt = (databaseUrl) => {
    const db = new Database(databaseUrl, resolveSettings({ databaseUrl }));
    return outcomeOf(db.query('select')).finally(() => db.close());
  };
  await expect.poll(() => attempt(urlWith(login.password)), patiently).toMatch(/no encryption/);
  await expect.poll(() => attempt(urlWith(login.password, server)), patiently).toBe('accepted');
  expect(await attempt(urlWith(login.password, stranger))).toMatch(/^UNAVAILABLE: PostgreSQL.*self.signed certificate/);
  expect(await attempt(urlWith('wrong', server))).toMatch(/password authentication failed/);

  const world = await newWorld({ REQUITE_DATABASE_URL: urlWith(login.password, server), REQUITE_REPLICA_URL: '' });
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await (await world.start()).caughtUp();
  expect(await world.matchEvents()).toHaveLength(1);
});

test('Redis over TLS is set by rediss:// and a CA file, and a refusal names its cause', async (t) => {
  needs(t, 'openssl');
  const [server, stranger] = await Promise.all(['server', 'stranger'].map(newCertificate));
  const port = await freePort();
  const tls = [
    '--tls-port',
    `${port}`,
    '--tls-cert-file',
    server.cert,
    '--tls-key-file',
    server.key,
    '--tls-auth-clients',
    'no',
  ];
  const plain = ['--port', '0', '--bind', '127.0.0.1', '--save', '', '--requirepass', login.password];
  run([await redisBinary(), ...tls, ...plain], { cwd: temporaryFolder() }).catch(() => {}); // It is killed with the test.
  const ping = (password, ca) => {
    const redis = new Redis(
      resolveSettings({ redisUrl: `rediss://:${password}@127.0.0.1:${port}`, redisTlsCaFile: ca.cert }),
      15_000,
    );
    return outcomeOf(redis.use((client) => client.ping())).finally(() => redis.close());
  };
  await expect.poll(() => ping(login.password, server), patiently).toBe('accepted');
  expect(await ping(login.password, stranger)).toMatch(/^UNAVAILABLE: Redis.*self.signed certificate/);
  expect(await ping('wrong', server)).toMatch(/WRONGPASS/);
});
