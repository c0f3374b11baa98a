import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { stackControl, stackStatus, stopStack, useStack } from '../../tools/local-stack/index.ts';
import { isAlive, type ProcessId, processIdOf } from '../../tools/local-stack/process-id.ts';

const patiently = { timeout: 60_000 };
const built = (path: string): string => new URL(`../../dist/${path}`, import.meta.url).href;

let dir: string;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'requite leases '));
});
afterEach(async () => {
  await stopStack(dir);
  await removeFolder();
});

/** Tries again, since the sweeper of a killed user may hold a claim in the folder for a moment. */
const removeFolder = (): Promise<void> => rm(dir, { recursive: true, force: true, maxRetries: 10 });

/** Another process that uses the stack's Redis until its input ends, and never releases it. */
async function otherUser(): Promise<ChildProcess> {
  const script = `const { useStack } = await import(process.argv[1]);
    await useStack({ dir: process.argv[2], servers: ['redis'] });
    console.log('ready');
    process.stdin.resume();`;
  const child = spawn(
    process.execPath,
    ['--input-type=module', '-e', script, built('tools/local-stack/index.js'), dir],
    {
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  onTestFinished(() => void child.kill());
  await once(child.stdout, 'data');
  return child;
}

async function stack(...args: string[]): Promise<string> {
  const script = `const { stackCommand } = await import(process.argv[1]);
    await stackCommand().parseAsync(process.argv.slice(2), { from: 'user' });`;
  const argv = ['--input-type=module', '-e', script, built('cli/commands/stack.js'), ...args, '--dir', dir];
  return (await promisify(execFile)(process.execPath, argv)).stdout;
}

const redisProcess = (): ProcessId => processIdOf(stackControl(dir).pidOf('redis')!)!;

test('racing users share one server, which stops when the last of them is killed', async () => {
  const [first, second, own] = await Promise.all([otherUser(), otherUser(), useStack({ dir, servers: ['redis'] })]);
  const server = redisProcess();
  first.kill('SIGKILL');
  await once(first, 'exit');
  await own.release();
  expect(isAlive(server)).toBe(true);
  expect(stackStatus(dir).users).toBe(1);

  second.kill('SIGKILL');
  await expect.poll(() => isAlive(server), patiently).toBe(false);
});

test('a lease keeps no process from ending, and its servers stop even if their folder is gone', async () => {
  const user = await otherUser();
  const server = redisProcess();
  await removeFolder();
  user.stdin!.end();
  await expect.poll(() => isAlive(server), patiently).toBe(false);
});

test('a pinned stack outlives its users, until `stack down`', async () => {
  const { env, release } = await useStack({ dir, servers: ['redis'], pin: true });
  await release();
  const server = redisProcess();
  expect(await stack('env')).toContain(`export REQUITE_REDIS_URL=${env.REQUITE_REDIS_URL}\n`);
  expect(JSON.parse(await stack('status', '--json'))).toMatchObject({ pinned: true, users: 0, env });

  expect(JSON.parse(await stack('down', '--json'))).toEqual({ stopped: 1 });
  expect(isAlive(server)).toBe(false);
  await expect(stack('env')).rejects.toThrow('Start it with `requite stack up`');
});
