import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { expect, inject, test } from 'vitest';
import { examinePostgres } from '../../engine/doctor/postgres.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { like } from '../support/events.ts';
import { recordingLog } from '../support/kafka.ts';
import { newNamespaceEnv, newWorld, onFinished } from '../support/world.ts';

async function runIn(url: string, ...statements: string[]) {
  const client = new pg.Client(url);
  await client.connect();
  for (const statement of statements) await client.query(statement);
  await client.end();
}

/** A database and its owner, who is no superuser. `setUp` runs in it as one. */
async function newDatabase(options: string, ...setUp: string[]) {
  const { REQUITE_DATABASE_URL: url, REQUITE_REPLICA_URL: replicaUrl } = inject('servers');
  const name = `test${randomBytes(5).toString('hex')}`;
  const inIt = (server: string) => server.replace(/requite$/, name);
  await runIn(url, `create role ${name} login password 'secret'`, `create database ${name} owner ${name} ${options}`);
  onFinished(() => runIn(url, `drop database ${name} with (force)`, `drop role ${name}`));
  await runIn(inIt(url), ...setUp);
  const [REQUITE_DATABASE_URL, REQUITE_REPLICA_URL] = [url, replicaUrl].map((server) =>
    inIt(server).replace(/\/\/.*@/, `//${name}:secret@`),
  );
  return { REQUITE_DATABASE_URL, REQUITE_REPLICA_URL, REQUITE_SHARD_URLS: '', REQUITE_SHARD_REPLICA_URLS: '' };
}

test('with no WAL functions, matches are made on the primary, and the log and the doctor say what is lost', async () => {
  const functions =
    'pg_current_wal_lsn, pg_current_wal_flush_lsn, pg_walfile_name, pg_last_wal_replay_lsn, pg_control_system';
  const world = await newWorld(await newDatabase('', `revoke execute on function ${functions} from public`));
  const { log, warnings } = recordingLog();
  const engines = [await world.start({ log }), await world.start({ roles: ['matcher'] })];
  await world.publish(
    ...Array.from({ length: 300 }, (_, n) => [like(`a${n}`, `b${n}`), like(`b${n}`, `a${n}`)]).flat(),
  );
  await engines[0].caughtUp();

  expect(await world.matchEvents()).toHaveLength(300);
  expect(await engines[0].status()).toMatchObject({ phase: 'live', replicaLagBytes: null });
  expect(warnings).toContainEqual(expect.stringMatching(/WAL functions.*primary alone/));
  const findings = (await examinePostgres(world.settings)).filter(({ level }) => level !== 'ok');
  expect(findings.map(({ level, check }) => `${level} ${check}`)).toEqual(['warning WAL', 'warning replication']);
});

test.each(['LATIN1', 'SQL_ASCII'])('a database in %s is refused at the start, and by the doctor', async (encoding) => {
  const variables = await newDatabase(`encoding '${encoding}' locale 'C' template template0`);
  await expect(newWorld(variables)).rejects.toMatchObject({
    code: 'BAD_SETTING',
    message: expect.stringContaining(encoding),
  });
  expect(await examinePostgres(settingsFromEnv(newNamespaceEnv('test', variables)))).toContainEqual(
    expect.objectContaining({ level: 'fault', check: 'encoding' }),
  );
});
