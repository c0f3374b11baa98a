import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { type CacheEntry, cached } from '../../tools/local-stack/cache.ts';
import { addClaim, withLock } from '../../tools/local-stack/claims.ts';
import { envOf, exportLines } from '../../tools/local-stack/env.ts';
import { buildFolder } from '../../tools/local-stack/files.ts';
import { createFolder, leaseFolder, withStackLock } from '../../tools/local-stack/folder.ts';
import { kafkaClasspath, postgresBinDir, stopStack, useStack } from '../../tools/local-stack/index.ts';
import { endLease } from '../../tools/local-stack/lease.ts';
import { makePlan, savePlan } from '../../tools/local-stack/plan.ts';
import { isAlive, processIdOf } from '../../tools/local-stack/process-id.ts';
import { parseExportLines } from '../support/export-lines.ts';

let dir: string;
beforeEach(() => {
  dir = realpathSync(mkdtempSync(join(tmpdir(), 'requite unit ')));
  vi.stubEnv('XDG_CACHE_HOME', join(dir, 'cache'));
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(dir, { recursive: true });
});

function bystander(): ChildProcess {
  const child = spawn('cat');
  onTestFinished(() => void child.kill());
  return child;
}

function onlyPrograms(scripts: Record<string, string>): void {
  for (const [name, body] of Object.entries(scripts))
    writeFileSync(join(dir, name), `#!/bin/sh\n${body}`, { mode: 0o755 });
  vi.stubEnv('PATH', dir);
  vi.stubEnv('JAVA_HOME', '');
}

const oldJava = `echo 'openjdk version "1.8.0_402"' >&2`;

test('one message names every missing prerequisite', async () => {
  onlyPrograms({ java: oldJava });
  await expect(useStack({ dir: join(dir, 'data') })).rejects.toMatchObject({
    code: 'MISSING_PREREQUISITE',
    message: expect.stringMatching(/Java 17 or newer \(found 8\).*apt install maven/s),
  });
});

test('nothing is created while a prerequisite is missing', async () => {
  onlyPrograms({ java: oldJava });
  await expect(useStack({ dir: join(dir, 'data') })).rejects.toMatchObject({ code: 'MISSING_PREREQUISITE' });
  expect(existsSync(join(dir, 'data'))).toBe(false);
});

test("the machine's own PostgreSQL comes first", async () => {
  onlyPrograms({ initdb: '', postgres: 'echo "postgres (PostgreSQL) 18.6 (Debian 18.6-1)"' });
  expect(await postgresBinDir()).toBe(process.env.PATH);
});

test("a PostgreSQL that can't open the stack's data is passed over", async () => {
  onlyPrograms({ initdb: '', postgres: 'echo "postgres (PostgreSQL) 15.18"' });
  expect(await postgresBinDir()).not.toBe(process.env.PATH);
});

test("a failed download shows Maven's reason", async () => {
  onlyPrograms({ mvn: 'echo Connection refused; exit 1' });
  await expect(kafkaClasspath()).rejects.toThrow(/Could not download Kafka.*Connection refused/s);
});

const entry = (fill: CacheEntry['fill']): CacheEntry => ({ name: 'thing-1', activity: 'Downloading', fill });

test('a half-finished download is not kept', async () => {
  const broken = entry(async (target) => {
    writeFileSync(join(target, 'half'), '');
    throw new Error('cut off');
  });
  await expect(cached(broken)).rejects.toThrow('cut off');
  const folder = await cached(entry(async (target) => writeFileSync(join(target, 'whole'), '')));
  expect(readdirSync(folder)).toEqual(['whole']);
});

test('racing starters download once', async () => {
  const fill = vi.fn(async (target: string) => writeFileSync(join(target, 'whole'), await nextTurn('')));
  const [folder] = await Promise.all([cached(entry(fill)), cached(entry(fill))]);
  expect(fill).toHaveBeenCalledOnce();
  expect(readdirSync(folder)).toEqual(['whole']);
});

test("a killed starter's draft is neither reused nor kept", async () => {
  let abandoned = '';
  void buildFolder(join(dir, 'kafka'), (draft) => {
    abandoned = draft;
    return new Promise(() => {});
  });
  await buildFolder(join(dir, 'kafka'), async () => writeFileSync(join(abandoned, 'written late'), ''));
  expect(readdirSync(dir, { recursive: true })).toEqual(['kafka']);
});

test('a lock is waited for while its holder lives, and no longer', async () => {
  const holder = bystander();
  writeFileSync(join(dir, `${processIdOf(holder.pid!)}.claim`), '');
  const holderEnded = once(holder, 'exit');
  const onWait = vi.fn(() => holder.kill('SIGKILL'));
  await withLock(dir, () => holderEnded, onWait);
  expect(onWait).toHaveBeenCalledOnce();
});

test('a lease that ends while its folder is deleted stops its servers, and does not bring the folder back', async () => {
  const folder = createFolder(join(dir, 'data'));
  const server = processIdOf(bystander().pid!)!;
  const claim = addClaim(leaseFolder(folder));
  let ending: Promise<void> | undefined;
  await withStackLock(folder, () => {
    ending = endLease(folder, claim, [{ id: server, stopSignal: 'SIGTERM' }]);
    rmSync(folder, { recursive: true });
  });
  await ending;
  expect(isAlive(server)).toBe(false);
  expect(existsSync(folder)).toBe(false);
});

test('without its lock folder, a stack still keeps its servers for the last lease', async () => {
  createFolder(dir);
  const server = processIdOf(bystander().pid!)!;
  const first = addClaim(leaseFolder(dir));
  const last = addClaim(leaseFolder(dir));
  rmSync(join(dir, 'lock'), { recursive: true, force: true });
  await endLease(dir, first, [{ id: server, stopSignal: 'SIGTERM' }]);
  expect(isAlive(server)).toBe(true);
  await endLease(dir, last, [{ id: server, stopSignal: 'SIGTERM' }]);
  expect(isAlive(server)).toBe(false);
  expect(existsSync(join(dir, 'lock'))).toBe(false);
});

test('a recorded pid that now belongs to another process, or to another folder, is left alone', async () => {
  const pid = bystander().pid!;
  const id = processIdOf(pid)!;
  for (const folder of ['run', 'leases']) mkdirSync(join(dir, folder));
  writeFileSync(join(dir, 'run/kafka.json'), JSON.stringify({ id: `${pid}-0`, dir, stopSignal: 'SIGTERM' }));
  writeFileSync(join(dir, 'run/redis.json'), JSON.stringify({ id, dir: `${dir} original`, stopSignal: 'SIGTERM' }));
  writeFileSync(join(dir, 'run/registry.json'), '{"id":');
  expect(await stopStack(dir)).toBe(0);
  expect(isAlive(id)).toBe(true);
});

test('a folder keeps its shape and ports', async () => {
  const first = await makePlan(dir, { brokers: 3 });
  savePlan(first);
  expect(await makePlan(dir, {})).toEqual(first);
});

test('a folder refuses another shape', async () => {
  savePlan(await makePlan(dir, { brokers: 3 }));
  await expect(makePlan(dir, { brokers: 1 })).rejects.toThrow('was made with --brokers 3');
});

test('a folder can gain shards', async () => {
  const first = await makePlan(dir, { brokers: 3 });
  savePlan(first);
  const env = envOf(await makePlan(dir, { shards: 3 }));
  expect(env).toMatchObject(envOf(first));
  expect(env.REQUITE_SHARD_URLS!.split(' ')).toHaveLength(2);
});

test("the export lines give back the stack's variables", async () => {
  const env = envOf(await makePlan(dir, { brokers: 3, shards: 3 }));
  expect(parseExportLines(exportLines(env))).toEqual(env);
});

test("a Redis Cluster's URL names every node", async () => {
  const env = envOf(await makePlan(dir, { redisNodes: 3, redisReplicas: 1 }));
  expect(new URL(env.REQUITE_REDIS_URL!).searchParams.getAll('addr')).toHaveLength(2);
});

test("a Redis Cluster's URL is quoted for the shell", async () => {
  const env = envOf(await makePlan(dir, { redisNodes: 3, redisReplicas: 1 }));
  expect(exportLines(env)).toContain(`REQUITE_REDIS_URL='${env.REQUITE_REDIS_URL}'`);
});

test('Redis replicas need a majority to promote them', async () => {
  await expect(makePlan(dir, { redisNodes: 2, redisReplicas: 1 })).rejects.toThrow('needs --redis-nodes 3');
});

test.each([0, 1.5, 10, Number.NaN])('%s shards are refused', async (shards) => {
  await expect(useStack({ dir, shape: { shards } })).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
});
