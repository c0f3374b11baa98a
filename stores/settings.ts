import { messageOf, RequiteError } from '../schemas/errors.ts';
import { webhookTypes } from '../schemas/webhook-types.ts';
import { limits } from './limits.ts';
import { archiveUrl, withAwsVariables } from './objects/url.ts';
import { isLoopback, isPlaintextUrl, plaintextAdvice } from './plaintext.ts';
import {
  addresses,
  decimal,
  file,
  flag,
  integer,
  list,
  listOf,
  matching,
  oneOf,
  type Parser,
  secret,
  text,
  url,
  urls,
} from './setting-types.ts';

interface Setting<T> {
  parse: Parser<T>;
  fallback: T;
}

const optional = <T>(parse: Parser<T>): Setting<T | undefined> => ({ parse, fallback: undefined });
const preset = <T>(parse: Parser<T>, fallback: NoInfer<T>): Setting<T> => ({ parse, fallback });

/** What a webhook secret signs with. */
export const webhookKeyOf = (secret: string): Buffer => Buffer.from(secret.replace(/^whsec_/, ''), 'base64');

const webhookSecret = secret(
  matching(/^(whsec_)?[A-Za-z0-9+/]+={0,2}$/, 'whsec_ and random bytes in base64'),
  limits.webhookSecretBytes,
  (value) => webhookKeyOf(value).length,
);
const serviceKey = secret(
  matching(/^[!-~]{1,512}$/, 'keys of up to 512 printable ASCII characters'),
  limits.secretBytes,
);
const adminPortToken = matching(/^[!-~]{16,512}$/, '16 to 512 printable ASCII characters without spaces');

export interface KafkaToken {
  value: string;
  /** Without it, the provider is asked for each connection. */
  expiresAtMs?: number;
  /** SASL extensions. */
  extensions?: Record<string, string>;
}
export type KafkaTokenProvider = () => KafkaToken | Promise<KafkaToken>;

function namespace(value: string): string {
  if (/^pg(_|$)/.test(value)) throw new Error("can't be pg or start with pg_, since PostgreSQL reserves such schemas");
  return matching(/^[A-Za-z0-9][\w-]{0,47}$/, '1 to 48 letters, digits, dashes or underscores')(value);
}

// docs/settings.md explains each of these; a test keeps the two in step.
const table = {
  // Short enough for the SQL schema's name, and without the dot that ends it in a topic's.
  namespace: optional(namespace),
  logLevel: preset(oneOf('debug', 'info', 'warn', 'error', 'silent'), 'info'),

  config: optional(file),
  allowPlaintext: preset(flag, false),

  kafkaBrokers: optional(addresses),
  kafkaTls: preset(flag, false),
  kafkaTlsCaFile: optional(file),
  kafkaTlsCertFile: optional(file),
  kafkaTlsKeyFile: optional(file),
  kafkaSaslMechanism: optional(oneOf('plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer')),
  kafkaSaslUsername: optional(text),
  kafkaSaslPassword: optional(text),
  kafkaOauthTokenUrl: optional(url('http', 'https')),
  kafkaOauthClientId: optional(text),
  kafkaOauthClientSecret: optional(text),
  kafkaOauthScope: optional(text),
  kafkaOauthAudience: optional(text),
  kafkaOauthExtensions: optional(listOf(matching(/^[A-Za-z]+=[!-~]+$/, 'pairs such as logicalCluster=lkc-1'))),
  // A module's path or, from a program, the function itself.
  kafkaTokenProvider: optional<string | KafkaTokenProvider>(file),
  kafkaSessionTimeoutMs: preset(integer(1_000, 300_000), 10_000),
  partitions: preset(integer(1, 512), 12),
  replicationFactor: optional(integer(1, 9)),
  acceptLogGaps: preset(flag, false),
  schemaRegistryUrl: optional(url('http', 'https')),

  archiveUrl: optional(archiveUrl),
  archiveEveryMinutes: preset(decimal(0.01, 720), 360),
  logKeepDays: optional(decimal(0, 36_500)),
  deadLetterKeepDays: optional(decimal(0, 36_500)),
  erasureDays: preset(integer(1, 3_650), 30),

  databaseUrl: optional(url('postgres', 'postgresql')),
  replicaUrl: optional(url('postgres', 'postgresql')),
  shardUrls: optional(urls('postgres', 'postgresql')),
  shardReplicaUrls: optional(urls('postgres', 'postgresql')),
  databaseConnections: preset(integer(2, 500), 10),
  fence: preset(flag, true),
  reconcileEveryMs: preset(integer(100, 86_400_000), 30_000),

  redisUrl: optional(url('redis', 'rediss')),
  redisTlsCaFile: optional(file),
  readTimeoutMs: preset(integer(50, 60_000), 2_000),
  cardsReturnAfterDays: optional(integer(1, 36_500)),

  ranker: preset(text, 'reciprocal'),
  rankerTimeoutMs: preset(integer(1, 60_000), 250),
  dailyImpressions: optional(integer(1, 1_000_000_000)),
  newcomerBoost: preset(decimal(1, 100), 1),
  rarelyShownBoost: preset(decimal(1, 100), 1),
  feedIdleDays: preset(integer(1, 36_500), 30),
  feedRepeatMinutes: preset(integer(1, 525_600), 60),
  feedPoolCap: preset(integer(10, 100_000), 5_000),
  feedIndexMb: preset(integer(1, 1_000_000), 256),
  feedsPerMinute: preset(integer(1, 100_000_000), 120),
  feedAuditFile: optional(text),
  feedAuditKafkaDays: optional(integer(1, 3_650)),
  movesPerHour: preset(integer(1, 1_000_000), 120),

  host: preset(text, '127.0.0.1'),
  port: preset(integer(0, 65_535), 3_000),
  corsOrigins: optional(list),
  jwtSecret: optional(secret(text, limits.secretBytes)),
  jwksUrl: optional(url('http', 'https')),
  jwtIssuer: optional(text),
  jwtAudience: optional(text),
  jwtClockToleranceSeconds: preset(integer(0, 300), 30),
  jwtUserClaim: preset(text, 'sub'),
  jwtPlanClaim: preset(text, 'plan'),
  jwtPremiumClaim: preset(text, 'premium'),
  jwtRegionClaim: preset(text, 'region'),
  serviceKeys: optional(listOf(serviceKey)),
  dailyLikes: optional(integer(0, 1_000_000)),
  dailySuperLikes: optional(integer(0, 1_000_000)),
  requestsPerMinute: preset(integer(1, 100_000_000), 6_000),

  webhookUrl: optional(url('http', 'https')),
  webhookSecret: optional(listOf(webhookSecret)),
  webhookTypes: preset(
    listOf(oneOf(...webhookTypes)),
    webhookTypes.filter((type) => type !== 'like.received'),
  ),
  webhookTimeoutMs: preset(integer(100, 60_000), 15_000),
  // Together a little over a day.
  webhookRetrySeconds: preset(
    listOf(decimal(0.1, 604_800)),
    [2, 10, 30, 120, 600, 1_800, 7_200, 18_000, 28_800, 36_000],
  ),

  adminHost: preset(text, '127.0.0.1'),
  adminPort: optional(integer(0, 65_535)),
  adminToken: optional(adminPortToken),
  metricsToken: optional(adminPortToken),

  region: optional(matching(/^[a-z][a-z0-9-]{0,31}$/, '1 to 32 small letters, digits or dashes, from a letter')),
  standbyOf: optional(matching(/^[a-z][a-z0-9-]{0,31}$/, '1 to 32 small letters, digits or dashes, from a letter')),
  regionsFile: optional(file),
  regionMoveDays: preset(integer(1, 36_500), 30),
};

type Name = keyof typeof table;

/** Each setting is the camel-case form of its variable: `kafkaBrokers` is `REQUITE_KAFKA_BROKERS`. */
export type Settings = { readonly [N in Name]: (typeof table)[N]['fallback'] };

export const settingNames = Object.keys(table) as Name[];

export function variableOf(name: string): string {
  return `REQUITE_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

/** Reads the `REQUITE_*` variables. One error names every problem. */
export function settingsFromEnv(env: Readonly<Record<string, string | undefined>>): Settings {
  return parseAll((name) => {
    const value = env[variableOf(name)];
    if (name === 'archiveUrl' && value) return withAwsVariables(value, env);
    // For a Service named requite, Kubernetes sets REQUITE_PORT to tcp://… in every pod.
    return /port$/i.test(name) && isServiceLink(value) ? undefined : value;
  });
}

export function isServiceLink(value: string | undefined): boolean {
  return /^(tcp|udp|sctp):\/\//.test(value ?? '');
}

/** Checks settings that a program gave, and fills in the defaults. */
export function resolveSettings(given: Partial<Settings>): Settings {
  const unknown = Object.keys(given).filter((name) => !(name in table));
  if (unknown.length > 0) throw new RequiteError('BAD_SETTING', `There is no setting named ${unknown.join(' or ')}.`);
  return parseAll((name) => (name === 'kafkaTokenProvider' ? given[name] : given[name]?.toString()));
}

export function required<N extends Name>(settings: Settings, name: N): NonNullable<Settings[N]> {
  const value = settings[name];
  if (value != null) return value;
  throw new RequiteError('BAD_SETTING', `${variableOf(name)} (${name}) is not set.`);
}

function parseAll(textOf: (name: Name) => string | KafkaTokenProvider | undefined): Settings {
  const problems: string[] = [];
  const entries = settingNames.map((name) => {
    const value = textOf(name);
    if (typeof value === 'function') return [name, value];
    try {
      return [name, value ? table[name].parse(value) : table[name].fallback];
    } catch (error) {
      problems.push(`${variableOf(name)} ${messageOf(error)}.`); // Never the value, which may hold a password.
      return [name, table[name].fallback];
    }
  });
  const settings = Object.fromEntries(entries) as Settings;
  if (problems.length === 0) problems.push(...conflictsIn(settings), ...plaintextIn(settings));
  if (problems.length > 0) throw new RequiteError('BAD_SETTING', problems.join('\n'));
  return settings;
}

function conflictsIn(settings: Settings): string[] {
  const together = (...names: Name[]): string[] =>
    new Set(names.map((name) => settings[name] === undefined)).size > 1
      ? [`${names.map(variableOf).join(', ')} must be set together.`]
      : [];
  return [
    ...(settings.kafkaSaslMechanism === 'oauthbearer'
      ? []
      : together('kafkaSaslMechanism', 'kafkaSaslUsername', 'kafkaSaslPassword')),
    ...together('kafkaOauthTokenUrl', 'kafkaOauthClientId', 'kafkaOauthClientSecret'),
    ...oauthConflictsIn(settings),
    ...together('kafkaTlsCertFile', 'kafkaTlsKeyFile'),
    ...together(settings.standbyOf ? 'standbyOf' : 'region', 'regionsFile'),
    ...(settings.region && (settings.standbyOf ?? settings.region) !== settings.region
      ? ['A standby has the REQUITE_REGION that REQUITE_STANDBY_OF names.']
      : []),
    ...together('webhookUrl', 'webhookSecret'),
    ...(['logKeepDays', 'deadLetterKeepDays'] as const)
      .filter((name) => settings[name] !== undefined && !settings.archiveUrl)
      .map((name) => `${variableOf(name)} needs REQUITE_ARCHIVE_URL, since only the archive's role deletes.`),
    ...(settings.shardUrls?.split(' ').includes('-') ? ['REQUITE_SHARD_URLS can leave no place empty.'] : []),
    ...((settings.shardReplicaUrls?.split(' ').length ?? 0) > (settings.shardUrls?.split(' ').length ?? 0)
      ? ['REQUITE_SHARD_REPLICA_URLS lists more shards than REQUITE_SHARD_URLS does.']
      : []),
    ...adminPortConflictsIn(settings),
    ...(settings.jwtSecret && settings.jwksUrl ? ['Set REQUITE_JWT_SECRET or REQUITE_JWKS_URL, not both.'] : []),
    ...(settings.redisTlsCaFile && !settings.redisUrl?.startsWith('rediss:')
      ? ['REQUITE_REDIS_TLS_CA_FILE needs a REQUITE_REDIS_URL that starts with rediss://.']
      : []),
  ];
}

function adminPortConflictsIn({ adminToken, metricsToken, adminHost }: Settings): string[] {
  if (metricsToken && metricsToken === adminToken)
    return ['REQUITE_METRICS_TOKEN must differ from REQUITE_ADMIN_TOKEN, which can ban.'];
  if (adminToken || metricsToken || isLoopback(adminHost)) return [];
  return ['REQUITE_ADMIN_HOST must be a loopback address unless REQUITE_ADMIN_TOKEN or REQUITE_METRICS_TOKEN is set.'];
}

function plaintextIn(settings: Settings): string[] {
  if (settings.allowPlaintext) return [];
  const urls: (Name & `${string}Url`)[] = ['jwksUrl', 'kafkaOauthTokenUrl', 'webhookUrl'];
  if (settings.schemaRegistryUrl && new URL(settings.schemaRegistryUrl).password) urls.push('schemaRegistryUrl');
  const problems = urls
    .filter((name) => isPlaintextUrl(settings[name]))
    .map((name) => `${variableOf(name)} is an http:// URL of another machine. Use https://, ${plaintextAdvice}.`);
  const hosts = (settings.kafkaBrokers ?? []).map((address) => address.split(':')[0]!);
  const saslProblem = hosts.map((host) => plaintextSaslProblem(settings, host)).find(Boolean);
  return saslProblem ? [...problems, saslProblem] : problems;
}

export function usesKafkaTls({ kafkaTls, kafkaTlsCaFile, kafkaTlsCertFile }: Settings): boolean {
  return Boolean(kafkaTls || kafkaTlsCaFile || kafkaTlsCertFile);
}

/** Why the broker on `host` may not be sent our credentials. Unlike SCRAM, PLAIN and OAUTHBEARER send the secret itself. */
export function plaintextSaslProblem(settings: Settings, host: string): string | undefined {
  const { kafkaSaslMechanism: mechanism, allowPlaintext } = settings;
  const sendsSecret = mechanism === 'plain' || mechanism === 'oauthbearer';
  if (!sendsSecret || allowPlaintext || usesKafkaTls(settings) || isLoopback(host)) return undefined;
  const risk = `REQUITE_KAFKA_SASL_MECHANISM ${mechanism} would send its secret to ${host} unencrypted.`;
  return `${risk} Set REQUITE_KAFKA_TLS=true, ${plaintextAdvice}.`;
}

function oauthConflictsIn({ kafkaSaslMechanism, kafkaOauthTokenUrl, kafkaTokenProvider }: Settings): string[] {
  const ways = [kafkaOauthTokenUrl, kafkaTokenProvider].filter((way) => way !== undefined).length;
  if (ways === (kafkaSaslMechanism === 'oauthbearer' ? 1 : 0)) return [];
  return [
    'REQUITE_KAFKA_SASL_MECHANISM oauthbearer goes with either REQUITE_KAFKA_OAUTH_TOKEN_URL or REQUITE_KAFKA_TOKEN_PROVIDER.',
  ];
}
