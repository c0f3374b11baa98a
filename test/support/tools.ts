// Programs from outside the project that tests run.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { TestContext } from 'vitest';
import { onFinished } from './lifecycle.ts';

export const python = process.env.REQUITE_TEST_PYTHON || 'python3';

export const pgbouncer = existsSync('/usr/sbin/pgbouncer') ? '/usr/sbin/pgbouncer' : 'pgbouncer';

const tools = {
  kcat: { probe: ['kcat', '-V'], advice: 'Install kcat.' },
  openssl: { probe: ['openssl', 'version'], advice: 'Install openssl.' },
  helm: { probe: ['helm', 'version'], advice: 'Install Helm.' },
  weed: { probe: ['weed', 'version'], advice: 'Install SeaweedFS, which serves the S3 API.' },
  pg_dump: { probe: ['pg_dump', '--version'], advice: "Install PostgreSQL's client, in the server's version." },
  psql: { probe: ['psql', '--version'], advice: "Install PostgreSQL's client." },
  pgbouncer: { probe: [pgbouncer, '--version'], advice: 'Install PgBouncer.' },
  javac: { probe: ['javac', '-version'], advice: 'Install a JDK, 17 or newer.' },
  python: {
    probe: [python, '-c', 'import confluent_kafka, fastavro'],
    advice: 'Set REQUITE_TEST_PYTHON to a Python that has confluent-kafka[avro,schemaregistry].',
  },
};

type Tool = keyof typeof tools;

function isInstalled(name: Tool) {
  const [program, ...args] = tools[name].probe;
  return spawnSync(program, args, { stdio: 'ignore' }).status === 0;
}

const lackOf = (name: Tool) => `This test needs ${name}. ${tools[name].advice}`;

/** Fails at once if a tool is missing. */
export function demand(...names: Tool[]) {
  for (const name of names) if (!isInstalled(name)) throw new Error(lackOf(name));
}

/** For skipping a whole `describe`, with a note of why. In CI a missing tool fails the file. */
export function has(...names: Tool[]) {
  if (process.env.CI) demand(...names);
  const missing = names.filter((name) => !isInstalled(name));
  for (const name of missing) console.warn(`Skipped. ${lackOf(name)}`);
  return missing.length === 0;
}

/** Skips the test if a tool is missing. In CI that is a failure. */
export function needs({ skip }: Pick<TestContext, 'skip'>, ...names: Tool[]) {
  if (process.env.CI) return demand(...names);
  for (const name of names) if (!isInstalled(name)) skip(lackOf(name));
}

/** Gives what the program printed. It is ended with the test at the latest. */
export async function run([program, ...args]: string[], { input = '', env = {}, cwd = process.cwd() } = {}) {
  const running = promisify(execFile)(program, args, { cwd, env: { ...process.env, ...env } });
  onFinished(() => void running.child.kill('SIGKILL'));
  running.child.stdin.on('error', () => {}).end(input);
  return (await running).stdout;
}

export function temporaryFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'requite-test-'));
  onFinished(() => rm(dir, { recursive: true, force: true }));
  return dir;
}
