import { expect, test } from 'vitest';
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
