import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Cluster, Redis } from 'ioredis';
import { Kafka, logLevel } from 'kafkajs';
import pg from 'pg';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { stackControl, stackStatus, stopStack, useStack } from '../../tools/local-stack/index.ts';

type Env = Record<string, string>;
const patiently = { timeout: 60_000 };

let dir: string;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'requite stäck '));
});
afterEach(async () => {
  await stopStack(dir);
  rmSync(dir, { recursive: true });
});

async function sql(url: string | undefined, text: string): Promise<unknown[]> {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

function redis(env: Env, command: string, ...args: string[]): Promise<unknown> {
  const client = new Redis(env.REQUITE_REDIS_URL!);
  return client.call(command, ...args).finally(() => client.disconnect());
}

async function registry(env: Env, path: string, body?: object): Promise<unknown> {
  const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json', connection: 'close' };
  const request = body ? { method: 'POST', body: JSON.stringify(body) } : {};
  return (await fetch(env.REQUITE_SCHEMA_REGISTRY_URL + path, { headers, ...request })).json();
}

async function kafka<T>(env: Env, work: (admin: ReturnType<Kafka['admin']>) => Promise<T>): Promise<T> {
  const admin = new Kafka({ brokers: env.REQUITE_KAFKA_BROKERS!.split(','), logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  return work(admin).finally(() => admin.disconnect());
}

/** The addresses, in the kernel's hex, on which anything listens at this port. */
function listenersOn(port: number): string[] {
  const table = ['tcp', 'tcp6'].map((name) => readFileSync(`/proc/net/${name}`, 'utf8')).join('');
  const listening = [...table.matchAll(/: (\w+):(\w{4}) \w+:\w{4} 0A/g)];
  return listening.filter(([, , at]) => Number.parseInt(at!, 16) === port).map(([, address]) => address!);
}

test('every server is on loopback, and keeps its data and its port through kill -9', async () => {
  const [{ env, release }, racer] = await Promise.all([useStack({ dir }), useStack({ dir })]);
  expect(racer.env).toEqual(env);
  await racer.release();
  const { servers } = stackStatus(dir);
  for (const { address } of process.platform === 'linux' ? servers : []) {
    expect(listenersOn(Number(address.split(':')[1]))).toEqual([expect.stringMatching(/0100007F$/)]);
  }
  await kafka(env, (admin) => admin.createTopics({ topics: [{ topic: 'kept' }], waitForLeaders: false }));
  await sql(env.REQUITE_DATABASE_URL, 'CREATE TABLE kept AS SELECT 1 AS n');
  await redis(env, 'SET', 'kept', 'yes');
  await registry(env, '/subjects/kept/versions', { schema: '{"type":"record","name":"Kept","fields":[]}' });

  await Promise.all(servers.map(({ name }) => stackControl(dir).kill(name)));
  const again = await useStack({ dir });

  expect(again.env).toEqual(env);
  expect(await kafka(env, (admin) => admin.listTopics())).toEqual(['kept']);
  expect(await redis(env, 'GET', 'kept')).toBe('yes');
  expect(await registry(env, '/subjects')).toEqual(['kept']);
  expect(await registry(env, '/config')).toEqual({ compatibilityLevel: 'BACKWARD' });
  await sql(env.REQUITE_DATABASE_URL, 'INSERT INTO kept VALUES (2)');
  await expect.poll(() => sql(env.REQUITE_REPLICA_URL, 'TABLE kept'), patiently).toEqual([{ n: 1 }, { n: 2 }]);

  await Promise.all([release(), again.release()]);
  expect(stackStatus(dir).servers.filter(({ pid }) => pid)).toEqual([]);
});

test('a primary whose port is taken moves, and its replica follows', async () => {
  const before = await useStack({ dir, servers: ['postgres'] });
  await stackControl(dir).stop('postgres');
  const squatter = createServer().listen(Number(new URL(before.env.REQUITE_DATABASE_URL!).port), '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await once(squatter, 'listening');

  const { env, release } = await useStack({ dir, servers: ['postgres'] });
  expect(env).toEqual({
    ...before.env,
    REQUITE_DATABASE_URL: expect.not.stringContaining(before.env.REQUITE_DATABASE_URL!),
  });
  await sql(env.REQUITE_DATABASE_URL, 'CREATE TABLE moved ()');
  await expect.poll(() => sql(env.REQUITE_REPLICA_URL, 'TABLE moved'), patiently).toEqual([]);
  await Promise.all([release(), before.release()]);
});

test("a server that can't start is reported in its own words, and the others are stopped", async () => {
  await (await useStack({ dir, servers: ['postgres'] })).release();
  writeFileSync(join(stackControl(dir).dataDirOf('replica'), 'postgresql.auto.conf'), 'no_such_setting = 1');
  await expect(useStack({ dir, servers: ['postgres'] })).rejects.toThrow(
    /replica ended while starting.*no_such_setting/s,
  );
  expect(stackControl(dir).pidOf('postgres')).toBeUndefined();
});

test('three brokers, two shards and three Redis nodes form real clusters', async () => {
  const shape = { brokers: 3, shards: 2, redisNodes: 3 };
  const { env, release } = await useStack({ dir, servers: ['kafka', 'postgres', 'redis'], shape });

  await expect
    .poll(() => kafka(env, async (admin) => (await admin.describeCluster()).brokers.length), patiently)
    .toBe(3);
  await kafka(env, (admin) => admin.createTopics({ topics: [{ topic: 'copied' }], waitForLeaders: false }));
  const copies = (): Promise<unknown> =>
    kafka(env, async (admin) => (await admin.fetchTopicMetadata()).topics[0]?.partitions[0]?.isr.length);
  await expect.poll(copies, patiently).toBe(3);

  await sql(env.REQUITE_SHARD_URLS, 'CREATE TABLE second ()');
  await expect.poll(() => sql(env.REQUITE_SHARD_REPLICA_URLS, 'TABLE second'), patiently).toEqual([]);
  await expect(sql(env.REQUITE_DATABASE_URL, 'TABLE second')).rejects.toThrow('does not exist');

  await stackControl(dir).kill('redis-1');
  await stackControl(dir).start('redis-1');
  const cluster = new Cluster([env.REQUITE_REDIS_URL!], {
    redisOptions: { password: new URL(env.REQUITE_REDIS_URL!).password },
  });
  onTestFinished(() => cluster.disconnect());
  for (const key of ['a', 'b', 'c']) await cluster.set(key, ''); // One in each third of the slots.
  expect(await Promise.all(cluster.nodes('master').map((node) => node.dbsize()))).toEqual([1, 1, 1]);
  cluster.disconnect();
  await release();
});
