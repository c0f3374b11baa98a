// The engine reaches every server through these proxies. The clients and the checker don't.
import { startKafkaProxies } from '../support/kafka-proxy.ts';
import { startProxy } from '../support/proxy.ts';
import { startRedisProxies } from '../support/redis-proxy.ts';
import type { Servers } from './servers.ts';

export type Network = Awaited<ReturnType<typeof startNetwork>>;

export async function startNetwork(
  { env, brokers, shards: databases, cluster }: Servers,
  mayDelete: (partition: string, below: number) => boolean,
) {
  const kafka = await startKafkaProxies(brokers, mayDelete);
  const { proxies: redis, throughProxies } = await startRedisProxies(cluster.addresses);
  const registry = await startProxy(env.REQUITE_SCHEMA_REGISTRY_URL);
  const shards = [];
  for (const { primary, replica } of databases) {
    shards.push({ primary: await startProxy(primary.url), replica: await startProxy(replica.url) });
  }
  const [first, ...others] = shards;
  return {
    kafka,
    shards,
    redis,
    registry,
    env: {
      REQUITE_KAFKA_BROKERS: kafka.proxies.map(({ address }) => address).join(','),
      REQUITE_DATABASE_URL: first.primary.address,
      REQUITE_REPLICA_URL: first.replica.address,
      REQUITE_SHARD_URLS: others.map(({ primary }) => primary.address).join(' '),
      REQUITE_SHARD_REPLICA_URLS: others.map(({ replica }) => replica.address).join(' '),
      REQUITE_REDIS_URL: throughProxies(env.REQUITE_REDIS_URL),
      REQUITE_SCHEMA_REGISTRY_URL: registry.address,
    },
  };
}
