import { hasCode } from '../../schemas/errors.ts';
import { encodingOf, hasWalFunctions, withoutWal } from '../../stores/postgres/capabilities.ts';
import { Database, sqlStateOf } from '../../stores/postgres/database.ts';
import { checkSchema, storedVersionOrNone } from '../../stores/postgres/migrate.ts';
import { storedMap } from '../../stores/postgres/shards/shards.ts';
import type { Settings } from '../../stores/settings.ts';
import {
  about,
  addressOf,
  checkClock,
  type Finding,
  fault,
  ok,
  reasonOf,
  sentencesOf,
  unreachable,
  unset,
  type Verdict,
  warning,
} from './finding.ts';
import { doctorLimits } from './limits.ts';
import { checkFollows, describeServer, type PostgresServer } from './replica.ts';

interface Place {
  shard: number;
  subject: string;
  url: string;
  variable: string;
}

/** Read in a session of Requite's own, so that what is set for its role, its database or in its URL counts. */
const sessionSettings = [
  { name: 'synchronous_commit', bad: 'off', level: fault, risk: 'The fence misses commits, and a crash undoes them.' },
  { name: 'fsync', bad: 'off', level: fault, risk: 'A power cut can corrupt the database unnoticed.' },
  { name: 'full_page_writes', bad: 'off', level: warning, risk: 'On most file systems a power cut can tear pages.' },
  { name: 'default_transaction_read_only', bad: 'on', level: fault, risk: 'Every write is refused.' },
];

export async function examinePostgres(settings: Settings): Promise<Finding[]> {
  if (!settings.databaseUrl) return about('PostgreSQL', [unset('REQUITE_DATABASE_URL')]);
  const primaries = [settings.databaseUrl, ...(settings.shardUrls?.split(' ') ?? [])];
  const replicas = [settings.replicaUrl, ...(settings.shardReplicaUrls?.split(' ') ?? [])].map((url) =>
    url === '-' ? undefined : url,
  );
  const seen = new Map<string, string>();
  const shards = primaries.map((url, shard) => {
    const name = primaries.length > 1 ? `PostgreSQL shard ${shard}` : 'PostgreSQL';
    const variables = shard === 0 ? ['DATABASE_URL', 'REPLICA_URL'] : ['SHARD_URLS', 'SHARD_REPLICA_URLS'];
    const primary = { shard, subject: `${name} primary`, url, variable: `REQUITE_${variables[0]}` };
    const replica = {
      shard,
      subject: `${name} replica`,
      url: replicas[shard] ?? '',
      variable: `REQUITE_${variables[1]}`,
    };
    return examineShard(settings, primary, replica.url ? replica : undefined, seen);
  });
  return [...(await Promise.all(shards)).flat(), ...about('Matcher', [checkFence(settings, replicas.some(Boolean))])];
}

async function examineShard(
  settings: Settings,
  primary: Place,
  replica: Place | undefined,
  seen: Map<string, string>,
): Promise<Finding[]> {
  const open = ({ url }: Place): Database => new Database(url, settings, doctorLimits.answerMs);
  const db = open(primary);
  const replicaDb = replica && open(replica);
  let leader: PostgresServer | undefined;
  const findings = await examineServer(primary, db, async (server) => {
    if (!server.isStandby) leader = server;
    return [
      ...checkRole(server, primary, seen),
      ...checkVersion(server),
      await checkTextEncoding(db),
      ...(server.isStandby || (await hasWalFunctions(db)) ? [] : [noWal]),
      ...(await checkSettings(db)),
      await checkSchemaVersion(db, primary.shard),
      ...(await checkShardMap(db, primary.shard, settings)),
    ];
  });
  if (replica && replicaDb) {
    const check = async (server: PostgresServer): Promise<Verdict[]> =>
      leader ? [await checkFollows(server, leader, replica.variable)] : [];
    findings.push(...(await examineServer(replica, replicaDb, check)));
  }
  await Promise.all([db.close(), replicaDb?.close()]);
  return findings;
}

async function examineServer(
  { subject, url, variable }: Place,
  db: Database,
  check: (server: PostgresServer) => Promise<Verdict[]>,
): Promise<Finding[]> {
  const readClock = async (): Promise<number> =>
    (await db.query<{ ms: number }>('select (extract(epoch from clock_timestamp()) * 1000)::bigint as ms'))[0]!.ms;
  try {
    const server = await describeServer(db);
    const connection = ok('connection', `PostgreSQL ${server.version} answers at ${addressOf(url)}.`);
    return about(subject, [connection, ...(await check(server)), await checkClock(readClock)]);
  } catch (error) {
    const state = sqlStateOf(error);
    const fixes: Record<string, string> = {
      '3D000': `Check its name in ${variable}. If it is right, \`requite migrate\` creates it.`,
      42501: "Grant that right to Requite's role.",
    };
    const fix = fixes[state ?? ''];
    return about(subject, [fix ? fault('connection', reasonOf(error), fix) : unreachable(error, variable)]);
  }
}

function checkRole(server: PostgresServer, { subject, variable }: Place, seen: Map<string, string>): Verdict[] {
  if (server.isStandby) {
    return [fault('role', 'It is a standby, and takes no writes.', `Point ${variable} at the primary, or promote it.`)];
  }
  const identity = `${server.system} ${server.startedAt} ${server.database}`;
  const twin = seen.get(identity);
  seen.set(identity, subject);
  return twin ? [fault('role', `It is the same database as ${twin}.`, 'Give each shard a database of its own.')] : [];
}

const noWal = warning(
  'WAL',
  `Its WAL functions can't be used. ${withoutWal}`,
  'On Aurora that is expected. Elsewhere, grant EXECUTE on them.',
);

function checkVersion({ version }: PostgresServer): Verdict[] {
  const oldest = doctorLimits.postgresVersion;
  return Number.parseInt(version, 10) >= oldest
    ? []
    : [fault('version', `It is ${version}.`, `Upgrade to PostgreSQL ${oldest} or newer.`)];
}

async function checkTextEncoding(db: Database): Promise<Verdict> {
  const encoding = await encodingOf(db);
  if (encoding === 'UTF8') return ok('encoding', 'It is UTF8.');
  const isSetUp = (await storedVersionOrNone(db)).version > 0;
  const fix = "Use a database made by CREATE DATABASE … ENCODING 'UTF8' TEMPLATE template0.";
  return (encoding === 'SQL_ASCII' && isSetUp ? warning : fault)(
    'encoding',
    `It is ${encoding}, and users' text needs UTF-8.`,
    fix,
  );
}

async function checkSettings(db: Database): Promise<Verdict[]> {
  const rows = await db.query<{ name: string; setting: string; source: string }>(
    'select name, setting, source from pg_settings where name = any ($1)',
    [sessionSettings.map(({ name }) => name)],
  );
  return sessionSettings.map(({ name, bad, level, risk }) => {
    const { setting, source } = rows.find((row) => row.name === name)!;
    if (setting !== bad) return ok(name, `It is ${setting}.`);
    const change = `SET ${name} = ${bad === 'off' ? 'on' : 'off'}`;
    const fixes: Record<string, string> = {
      client: `Take ${name} out of the URL's options, or out of PGOPTIONS.`,
      user: `Run ALTER ROLE CURRENT_USER ${change}, and restart Requite.`,
      database: `Run ALTER DATABASE <name> ${change}, and restart Requite.`,
      'database user': `Run ALTER ROLE CURRENT_USER IN DATABASE <name> ${change}, and restart Requite.`,
      'command line': `Take ${name} out of the server's command line.`,
    };
    return level(
      name,
      `It is ${bad}. ${risk}`,
      fixes[source] ?? `Run ALTER SYSTEM ${change}, then SELECT pg_reload_conf().`,
    );
  });
}

async function checkSchemaVersion(db: Database, shard: number): Promise<Verdict> {
  try {
    await checkSchema(db);
    return ok('schema', `${db.schema} has a version that this build works on.`);
  } catch (error) {
    if (!hasCode(error, 'SCHEMA_BEHIND', 'SCHEMA_AHEAD')) throw error;
    const [detail, fix] = sentencesOf(error);
    const tables = await db.query('select from pg_tables where schemaname = $1 limit 1', [db.schema]);
    if (tables.length > 0) return fault('schema', detail, fix);
    return warning('schema', detail, shard > 0 ? `${fix} To grow a namespace, run \`requite shards add\`.` : fix);
  }
}

async function checkShardMap(db: Database, shard: number, { shardUrls }: Settings): Promise<Verdict[]> {
  try {
    const map = await storedMap(db, shard);
    const named = 1 + (shardUrls?.split(' ').length ?? 0);
    if (!map || shard > 0) return [];
    if (map.shards > named) {
      const detail = `This namespace has ${map.shards} shards, and the settings name ${named}.`;
      return [fault('shards', detail, 'List the others in REQUITE_SHARD_URLS.')];
    }
    return map.move
      ? [warning('shards', 'A shard is being added.', 'If that has stopped, run `requite shards add`.')]
      : [];
  } catch (error) {
    if (sqlStateOf(error) === '42P01') return []; // The check of the schema reports that.
    if (hasCode(error, 'BAD_SETTING')) return [fault('shards', ...sentencesOf(error))];
    throw error;
  }
}

function checkFence({ fence }: Settings, hasReplica: boolean): Verdict {
  if (!hasReplica) return ok('fence', 'There is no replica, so likes are checked on the primary.');
  if (fence) return ok('fence', 'Likes are checked on a replica only once it has caught up.');
  return fault('fence', 'It is off, so matches are missed until the reconciler finds them.', 'Unset REQUITE_FENCE.');
}
