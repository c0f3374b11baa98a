import { appendFileSync, chmodSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import pg from 'pg';
import { RequiteError } from '../../../schemas/errors.ts';
import { postgresUrl } from '../env.ts';
import { buildFolder } from '../files.ts';
import { stackLimits } from '../limits.ts';
import { namesOf, type Plan } from '../plan.ts';
import { host } from '../ports.ts';
import { postgresBinDir } from '../postgres-install.ts';
import { type PostgresUser, postgresUser } from '../postgres-user.ts';
import { runningProcess, stopServer } from '../processes.ts';
import { type Invocation, runTool } from '../run-tool.ts';
import { demandPassword, passwordFile } from './postgres-password.ts';
import type { Server } from './server.ts';

const configuration = `
listen_addresses = '${host}'
unix_socket_directories = ''
max_connections = 300
shared_buffers = 512MB
max_wal_size = 4GB
jit = off
fsync = on
synchronous_commit = on
hot_standby_feedback = on
primary_slot_name = 'replica'
wal_retrieve_retry_interval = 200ms
dynamic_shared_memory_type = mmap # A container's /dev/shm is small, and a killed server would litter it.
`;

export function postgresServers(plan: Plan): Server[] {
  const replicas = namesOf('replica', plan.shape);
  return namesOf('postgres', plan.shape).flatMap((primary, shard): Server[] => {
    const replica = replicas[shard]!;
    const prepare = async (name: string, ...options: string[]): Promise<Invocation> => {
      const user = postgresUser(await postgresBinDir(), plan.dir);
      await createData(plan.dir, primary, replica, name, user);
      const data = join(plan.dir, name);
      user.own(data);
      chmodSync(data, 0o700);
      rmSync(join(data, 'postmaster.pid'), { force: true }); // PostgreSQL would believe it if the pid were reused.
      await demandPassword(data, plan.passwords!.postgres, user);
      return user.invoke('postgres', '-D', data, '-p', String(plan.ports[name]), ...options);
    };
    // SIGTERM would wait for clients to leave. The failure is that a killed server's children are still ending.
    const common = { kind: 'postgres', stopSignal: 'SIGINT', passingFailure: /pre-existing shared memory/ } as const;
    const follow = (): string =>
      `--primary_conninfo=host=${host} port=${plan.ports[primary]} user=requite passfile=${passwordFile}`;
    return [
      { ...common, name: primary, prepare: () => prepare(primary), probe: () => setUpPrimary(plan, primary) },
      {
        ...common,
        name: replica,
        prepare: () => prepare(replica, follow()),
        probe: () => withClient(postgresUrl(plan, replica), async () => {}),
      },
    ];
  });
}

/** A replica begins as a copy of its stopped primary: the npm package has no pg_basebackup. */
async function createData(
  dir: string,
  primary: string,
  replica: string,
  starting: string,
  user: PostgresUser,
): Promise<void> {
  const exists = (name: string): boolean => existsSync(join(dir, name, 'PG_VERSION'));

  if (starting === primary && !exists(primary)) {
    await stopServer(dir, replica); // It can't follow a new database.
    rmSync(join(dir, replica), { recursive: true, force: true });
    await buildFolder(join(dir, primary), async (draft) => {
      user.own(draft);
      const options = ['--username=requite', '--auth=reject', '--encoding=UTF8', '--locale=C', '--no-sync'];
      await runTool(user.invoke('initdb', '-D', draft, ...options), draft, 'create the PostgreSQL database');
      appendFileSync(join(draft, 'postgresql.conf'), configuration);
    });
  }
  if (exists(replica)) return;
  if (runningProcess(dir, primary)) {
    throw new RequiteError(
      'STACK_FAILED',
      `${replica} has no data, and is copied from ${primary} only while that is stopped. Run \`requite stack down\` first.`,
    );
  }
  await buildFolder(join(dir, replica), async (draft) => {
    await cp(join(dir, primary), draft, {
      recursive: true,
      filter: (path) => basename(dirname(path)) !== 'pg_replslot',
    });
    writeFileSync(join(draft, 'standby.signal'), '');
  });
}

function setUpPrimary(plan: Plan, name: string): Promise<void> {
  return withClient(postgresUrl(plan, name, 'postgres'), async (client) => {
    // The slot keeps the WAL that a stopped replica will need.
    await client.query(`SELECT pg_create_physical_replication_slot('replica', true)
      WHERE NOT EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = 'replica')`);
    const { rowCount } = await client.query("SELECT FROM pg_database WHERE datname = 'requite'");
    if (rowCount === 0) await client.query('CREATE DATABASE requite');
  });
}

async function withClient(connectionString: string, work: (client: pg.Client) => Promise<void>): Promise<void> {
  const timeouts = { connectionTimeoutMillis: stackLimits.probeTimeoutMs, query_timeout: stackLimits.probeTimeoutMs };
  const client = new pg.Client({ connectionString, ssl: false, ...timeouts }).on('error', () => {});
  try {
    await client.connect();
    await work(client);
  } finally {
    await client.end();
  }
}
