import { describe, expect, test } from 'vitest';
import { placeOf } from '../../stores/objects/url.ts';
import { required, resolveSettings, settingsFromEnv } from '../../stores/settings.ts';

test('unset variables give the defaults, with the fence on', () => {
  expect(settingsFromEnv({})).toMatchObject({
    fence: true,
    acceptLogGaps: false,
    partitions: 12,
    namespace: undefined,
  });
});

test('an empty variable counts as unset', () => {
  expect(settingsFromEnv({ REQUITE_FENCE: '', REQUITE_NAMESPACE: '' })).toEqual(settingsFromEnv({}));
});

const variables = {
  REQUITE_KAFKA_BROKERS: 'one:9092, two.example:9093',
  REQUITE_FENCE: 'Off',
  REQUITE_PARTITIONS: '512',
  REQUITE_LOG_LEVEL: 'WARN',
  REQUITE_DATABASE_URL: 'postgres://me@/requite?host=/run/postgresql',
};

test('variables are parsed', () => {
  const kafkaBrokers = ['one:9092', 'two.example:9093'];
  expect(settingsFromEnv(variables)).toMatchObject({ kafkaBrokers, fence: false, partitions: 512, logLevel: 'warn' });
});

test('parsed settings come through a second check unchanged', () => {
  const settings = settingsFromEnv(variables);
  expect(resolveSettings(settings)).toEqual(settings);
});

test.for([
  ['REQUITE_NAMESPACE', 'a.b'],
  ['REQUITE_NAMESPACE', 'a"b'],
  ['REQUITE_NAMESPACE', 'n'.repeat(49)],
  ['REQUITE_KAFKA_BROKERS', 'one'],
  ['REQUITE_KAFKA_BROKERS', 'one:9092,'],
  ['REQUITE_PARTITIONS', '0'],
  ['REQUITE_PARTITIONS', '513'],
  ['REQUITE_PARTITIONS', '1.5'],
  ['REQUITE_FENCE', 'maybe'],
  ['REQUITE_LOG_LEVEL', 'loud'],
  ['REQUITE_DATABASE_URL', 'mysql://db.example/requite'],
  ['REQUITE_SCHEMA_REGISTRY_URL', 'http://'],
  ['REQUITE_KAFKA_TLS_CA_FILE', 'no-such-file.pem'],
  ['REQUITE_KAFKA_SASL_USERNAME', 'without-a-password'],
  ['REQUITE_KAFKA_TLS_KEY_FILE', 'package.json'],
  ['REQUITE_REDIS_TLS_CA_FILE', 'package.json'],
])('%s=%s is refused by name', ([name, value]) => {
  const fault = expect.objectContaining({ code: 'BAD_SETTING', message: expect.stringContaining(name) });
  expect(() => settingsFromEnv({ [name]: value })).toThrow(fault);
});

const readTwoBad = () => settingsFromEnv({ REQUITE_DATABASE_URL: 'pg://me:hunter2@db.example', REQUITE_FENCE: '2' });

test('one error names every problem', () => {
  expect(readTwoBad).toThrow(/REQUITE_DATABASE_URL.*\nREQUITE_FENCE/);
});

test('an error repeats no password', () => {
  expect(readTwoBad).toThrow(expect.objectContaining({ message: expect.not.stringContaining('hunter2') }));
});

test("a program's unknown setting is refused", () => {
  expect(() => resolveSettings({ partition: 3 })).toThrow('no setting named partition');
});

test("a program's bad value is refused", () => {
  expect(() => resolveSettings({ partitions: 0 })).toThrow('REQUITE_PARTITIONS');
});

test('a required setting that is missing is named both ways', () => {
  expect(() => required(resolveSettings({}), 'databaseUrl')).toThrow('REQUITE_DATABASE_URL (databaseUrl) is not set');
});

test.each(['pg', 'pg_app'])('the namespace %s is refused by name', (REQUITE_NAMESPACE) => {
  expect(() => settingsFromEnv({ REQUITE_NAMESPACE })).toThrow('PostgreSQL reserves');
});

test('the ports that Kubernetes sets for a Service are ignored', () => {
  const links = { REQUITE_PORT: 'tcp://10.0.0.7:80', REQUITE_ADMIN_PORT: 'tcp://10.0.0.8:3001' };
  expect(settingsFromEnv(links)).toEqual(settingsFromEnv({}));
});

test.each([
  { kafkaSaslMechanism: 'oauthbearer' },
  { kafkaTokenProvider: () => ({ value: '' }) },
  { kafkaSaslMechanism: 'oauthbearer', kafkaOauthTokenUrl: 'https://login.example.com' },
])('OAuth that is only half set up is refused: %j', (given) => {
  expect(() => resolveSettings(given)).toThrow(/REQUITE_KAFKA_OAUTH/);
});

describe('a secret that could be guessed', () => {
  const webhook = (bytes: number) => ({
    REQUITE_WEBHOOK_URL: 'https://app.example/hook',
    REQUITE_WEBHOOK_SECRET: `whsec_${Buffer.alloc(bytes, 7).toString('base64')}`,
  });

  test.for([
    ['REQUITE_JWT_SECRET', { REQUITE_JWT_SECRET: 'x'.repeat(31) }, { REQUITE_JWT_SECRET: 'é'.repeat(16) }],
    ['REQUITE_SERVICE_KEYS', { REQUITE_SERVICE_KEYS: `${'x'.repeat(32)},y` }, { REQUITE_SERVICE_KEYS: 'x'.repeat(32) }],
    ['REQUITE_WEBHOOK_SECRET', webhook(23), webhook(24)],
  ])('is refused in %s', ([name, short, enough]) => {
    expect(() => settingsFromEnv(short)).toThrow(`${name} is short enough to guess`);
    expect(() => settingsFromEnv(enough)).not.toThrow();
  });

  test('is refused from a program too', () => {
    expect(() => resolveSettings({ serviceKeys: ['x'] })).toThrow('at least 32');
  });
});

describe('plaintext', () => {
  const sasl = (host: string, kafkaSaslMechanism: string) => ({
    kafkaBrokers: ['127.0.0.1:9092', `${host}:9092`],
    kafkaSaslMechanism,
    ...(kafkaSaslMechanism === 'oauthbearer'
      ? { kafkaTokenProvider: () => ({ value: '' }) }
      : { kafkaSaslUsername: 'app', kafkaSaslPassword: 'secret' }),
  });
  const ways = {
    'the JWKS': (host) => ({ jwksUrl: `http://${host}/keys` }),
    'the token URL': (host) => ({
      kafkaSaslMechanism: 'oauthbearer',
      kafkaOauthTokenUrl: `http://${host}/token`,
      kafkaOauthClientId: 'app',
      kafkaOauthClientSecret: 'secret',
    }),
    webhooks: (host) => ({ webhookUrl: `http://${host}/hook`, webhookSecret: [`whsec_${'A'.repeat(32)}`] }),
    "the registry's password": (host) => ({ schemaRegistryUrl: `http://app:secret@${host}` }),
    'SASL PLAIN': (host) => sasl(host, 'plain'),
    'SASL OAUTHBEARER': (host) => sasl(host, 'oauthbearer'),
  };

  test.for(Object.keys(ways))('for %s is refused off loopback, unless it is allowed', (way) => {
    for (const host of ['example.com', '10.0.0.7', '127.0.0.1.example.com', 'localhost.example.com']) {
      expect(() => resolveSettings(ways[way](host))).toThrow('REQUITE_ALLOW_PLAINTEXT');
      expect(() => resolveSettings({ ...ways[way](host), allowPlaintext: true })).not.toThrow();
    }
    for (const host of ['localhost', '127.0.0.1']) expect(() => resolveSettings(ways[way](host))).not.toThrow();
  });

  test.for([
    { ...sasl('example.com', 'plain'), kafkaTls: true },
    sasl('example.com', 'scram-sha-512'),
    { schemaRegistryUrl: 'http://example.com' },
  ])('is no concern where no secret is sent in it: %j', (given) => {
    expect(() => resolveSettings(given)).not.toThrow();
  });
});

test('the token for metrics may not be the admin token', () => {
  const token = 'one-token-for-both-of-them';
  expect(() => resolveSettings({ adminToken: token, metricsToken: token })).toThrow('must differ');
});

test.for(['wJalr/K7MDENG/bPx+fi', '/wJalrK7', '123/wJalr', '12?wJ#alr', 'wJalr%zz', 'wJalr%2FK7'])(
  'the S3 secret %s works as it is pasted, and is in no message',
  (secret) => {
    const { archiveUrl } = settingsFromEnv({
      REQUITE_ARCHIVE_URL: `s3://AKIA:${secret}@bucket/log`,
      AWS_REGION: 'eu-west-1',
    });
    const { password, search } = new URL(archiveUrl);
    expect([decodeURIComponent(password), search]).toEqual([secret.replace('%2F', '/'), '?region=eu-west-1']);
    expect(placeOf(archiveUrl)).toBe('s3://bucket/log');
  },
);

test.for([
  ['REQUITE_ARCHIVE_URL', 's3://AKIA:a@b/hunter2@bucket/log'],
  ['REQUITE_DATABASE_URL', 'postgres://app:12/hunter2@db.example/requite'],
  ['REQUITE_DATABASE_URL', 'postgres://app:ab/hunter2@db.example/requite'],
  ['REQUITE_REDIS_URL', 'redis://app:/hunter2@cache.example'],
  ['REQUITE_SCHEMA_REGISTRY_URL', 'https://app:/hunter2@registry.example'],
])('%s=%s, whose password ends in doubt, is refused without being shown', ([name, value]) => {
  const message = expect.stringMatching(/^(?!.*hunter2).*write \/ as %2F/s);
  expect(() => settingsFromEnv({ [name]: value })).toThrow(expect.objectContaining({ message }));
});
