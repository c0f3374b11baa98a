// A stack of the harness's own, since it kills, freezes and flushes whole servers.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Kafka, logLevel } from 'kafkajs';
import pg from 'pg';
import { type Shape, stackControl, useStack } from '../../tools/local-stack/index.ts';
import { clusterAdmin } from '../support/redis-cluster.ts';

export type Servers = Awaited<ReturnType<typeof startServers>>;

/** `keptDir` is the folder of a stack that outlives the run, which spares the next run the start of the brokers. */
export async function startServers(shape: Partial<Shape>, keptDir?: string) {
  const dir = keptDir || mkdtempSync(join(tmpdir(), 'requite-faults-'));
  const { env, release } = await useStack({ dir, shape });
  const cluster = clusterAdmin(dir);
  const urlsOf = (first: string, others = '') => [first, ...others.split(' ').filter(Boolean)];
  const replicaUrls = urlsOf(env.REQUITE_REPLICA_URL, env.REQUITE_SHARD_REPLICA_URLS);
  const shards = urlsOf(env.REQUITE_DATABASE_URL, env.REQUITE_SHARD_URLS).map((url, number) => ({
    number,
    primary: database('postgres', number, url),
    replica: database('replica', number, replicaUrls[number]),
  }));
  return {
    ...kafkaOf(env),
    control: stackControl(dir),
    shards,
    cluster,
    /** Their names, once a cluster has got over its last fault. */
    redisPrimaries: async () =>
      cluster.names.length > 1 ? (await cluster.whole()).map(({ name }) => name) : ['redis'],

    async stop() {
      await release();
      if (!keptDir) rmSync(dir, { recursive: true, force: true });
    },
  };
}

export function kafkaOf(env: Record<string, string>) {
  const brokers = env.REQUITE_KAFKA_BROKERS.split(',');
  const kafka = new Kafka({ brokers, logLevel: logLevel.NOTHING, requestTimeout: 10_000, retry: { retries: 3 } });
  return {
    env,
    brokers,
    kafka,

    /** A new client each time, which remembers no dead broker. */
    async asAdmin<T>(work: (admin: ReturnType<Kafka['admin']>) => Promise<T>) {
      const admin = kafka.admin();
      try {
        await admin.connect();
        return await work(admin);
      } finally {
        await admin.disconnect();
      }
    },
  };
}

function database(role: string, shard: number, url: string) {
  return { name: shard === 0 ? role : `${role}-${shard}`, url, query: (text: string) => query(url, text) };
}

async function query(connectionString: string, text: string) {
  const client = new pg.Client({ connectionString, application_name: 'harness' }).on('error', () => {});
  try {
    await client.connect();
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}
