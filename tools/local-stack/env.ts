import { namesOf, type Plan } from './plan.ts';
import { host } from './ports.ts';

export function addressOf(plan: Plan, name: string): string {
  return `${host}:${plan.ports[name]}`;
}

export function registryUrl(plan: Plan): string {
  return `http://${addressOf(plan, 'registry')}/apis/ccompat/v6`;
}

export function postgresUrl(plan: Plan, name: string, database = 'requite'): string {
  return `postgres://requite${plan.passwords ? `:${plan.passwords.postgres}` : ''}@${addressOf(plan, name)}/${database}`;
}

export function envOf(plan: Plan): Record<string, string> {
  const [primary, ...shards] = namesOf('postgres', plan.shape).map((name) => postgresUrl(plan, name));
  const [replica, ...shardReplicas] = namesOf('replica', plan.shape).map((name) => postgresUrl(plan, name));
  const brokers = namesOf('kafka', plan.shape).map((name) => addressOf(plan, name));
  const [redis, ...redisNodes] = namesOf('redis', plan.shape).map((name) => addressOf(plan, name));
  const redisLogin = plan.passwords ? `:${plan.passwords.redis}@` : '';
  return {
    REQUITE_KAFKA_BROKERS: brokers.join(','),
    REQUITE_DATABASE_URL: primary!,
    REQUITE_REPLICA_URL: replica!,
    ...(shards.length > 0 && {
      REQUITE_SHARD_URLS: shards.join(' '),
      REQUITE_SHARD_REPLICA_URLS: shardReplicas.join(' '),
    }),
    REQUITE_REDIS_URL: `redis://${redisLogin}${redis}${redisNodes.map((node, at) => `${at === 0 ? '?' : '&'}addr=${node}`).join('')}`,
    REQUITE_SCHEMA_REGISTRY_URL: registryUrl(plan),
  };
}

/** Lines for a shell's `eval`. No value of ours holds a quote. */
export function exportLines(env: Record<string, string>): string {
  return Object.entries(env)
    .map(([name, value]) => `export ${name}=${/[ ?&]/.test(value) ? `'${value}'` : value}\n`)
    .join('');
}
