import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { stackStatus, useStack } from '../../tools/local-stack/index.ts';
import { run, temporaryFolder } from '../support/tools.ts';

async function startStack(dir: string) {
  const { env, release } = await useStack({ dir, servers: ['postgres', 'redis'] });
  onTestFinished(release);
  return [env.REQUITE_DATABASE_URL, env.REQUITE_REPLICA_URL, env.REQUITE_REDIS_URL];
}

function letsIn(url: string) {
  const client = url.startsWith('redis') ? new Redis(url, { retryStrategy: null }) : new pg.Client(url);
  client.on('error', () => {});
  const asking = client instanceof Redis ? client.dbsize() : client.connect().then(() => client.query('select'));
  return asking
    .then(
      () => true,
      () => false,
    )
    .finally(() => (client instanceof Redis ? client.disconnect() : client.end()));
}

const withPassword = (url: string, password: string) => Object.assign(new URL(url), { password }).href;

test("the stack's PostgreSQL and Redis demand passwords that no other user can find", async () => {
  const dir = temporaryFolder();
  const urls = await startStack(dir);
  for (const url of urls) {
    expect([await letsIn(url), await letsIn(withPassword(url, '')), await letsIn(withPassword(url, 'x'))]).toEqual([
      true,
      false,
      false,
    ]);
  }

  const passwords = urls.map((url) => new URL(url).password);
  const holdsOne = (text: string | Buffer) => passwords.some((password) => text.includes(password));
  const pids = stackStatus(dir).servers.flatMap(({ pid }) => pid ?? []);
  expect(holdsOne(await run(['ps', '-ww', '-o', 'args=', '-p', pids.join()]))).toBe(false);
  const othersMayRead = (path: string) => (statSync(path).mode & 0o044) !== 0;
  const readable = (folder: string) =>
    readdirSync(folder)
      .map((name) => join(folder, name))
      .filter(othersMayRead)
      .flatMap((path) => (statSync(path).isDirectory() ? readable(path) : path));
  expect(readable(dir)).toContain(join(dir, 'stack.json'));
  expect(readable(dir).filter((path) => holdsOne(readFileSync(path)))).toEqual([]);
});

test('without their file, running servers get new passwords and keep their data', async () => {
  const dir = temporaryFolder();
  const before = await startStack(dir);
  const count = async (url: string, first = '') => {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(first);
    return (await client.query('table kept').finally(() => client.end())).rowCount;
  };
  await count(before[0], 'create table kept as select 1');
  rmSync(join(dir, 'passwords.json'));
  const after = await startStack(dir);
  expect(await Promise.all([...before, ...after].map(letsIn))).toEqual([false, false, false, true, true, true]);
  expect([await count(after[0]), await count(after[1])]).toEqual([1, 1]);
});
