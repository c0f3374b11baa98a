import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort } from '../../tools/local-stack/index.ts';
import { demand, pgbouncer, temporaryFolder } from './tools.ts';

/** Puts PgBouncer, in transaction mode, in front of every PostgreSQL server of these settings. */
export async function behindPgBouncer(env: Record<string, string>) {
  demand('pgbouncer');
  const dir = temporaryFolder();
  const port = await freePort([]);
  const databases = [];
  const through = (url: string) => {
    const name = `db${databases.length}`;
    const { port: serverPort, password } = new URL(url);
    const login = `user=requite${password && ` password=${password}`}`;
    databases.push(`${name} = host=127.0.0.1 port=${serverPort} dbname=requite ${login}`);
    return `postgres://requite@127.0.0.1:${port}/${name}`;
  };
  const bounced = Object.entries(env).map(([name, value]) => [name, value.replace(/postgres:\S+/g, through)]);
  // Round robin, so that two statements in a row rarely get the same server connection.
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any
    pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3\nmax_client_conn = 500`;
  writeFileSync(join(dir, 'ini'), `[databases]\n${databases.join('\n')}\n[pgbouncer]\n${settings}\n`);
  chmodSync(dir, 0o755);
  const child = spawn(pgbouncer, [...(process.getuid() === 0 ? ['-u', 'nobody'] : []), join(dir, 'ini')]);
  onTestFinished(() => void child.kill('SIGKILL'));
  for (let log = ''; !log.includes('process up'); ) log += await once(child.stderr, 'data');
  child.stderr.resume();
  return Object.fromEntries(bounced);
}
