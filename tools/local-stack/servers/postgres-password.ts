import { chownSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PostgresUser } from '../postgres-user.ts';
import { runTool } from '../run-tool.ts';

/** In the data folder. A replica signs in to its primary with it: a command line is visible to every user. */
export const passwordFile = 'pgpass';

const accessRules = 'host all all 127.0.0.1/32 scram-sha-256\nhost replication all 127.0.0.1/32 scram-sha-256\n';

/** Makes a stopped server demand this password, unless it does already. A replica gets the role's change from its primary. */
export async function demandPassword(data: string, password: string, user: PostgresUser): Promise<void> {
  const path = join(data, passwordFile);
  const line = `*:*:*:requite:${password}\n`;
  if (existsSync(path) && readFileSync(path, 'utf8') === line) return;
  if (!existsSync(join(data, 'standby.signal'))) {
    // In single-user mode, so that the server never listens without it.
    const alone = user.invoke('postgres', '--single', '-D', data, '-c', 'exit_on_error=on', 'postgres');
    await runTool(alone, data, "set PostgreSQL's password", `alter role requite password '${password}'\n`);
  }
  writeFileSync(join(data, 'pg_hba.conf'), accessRules);
  writeFileSync(path, line, { mode: 0o600 }); // Last, since it marks the work as done.
  const { uid, gid } = statSync(data);
  chownSync(path, uid, gid);
}
