import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { redisBinary } from '../downloads.ts';
import { stackLimits } from '../limits.ts';
import { namesOf, type Plan } from '../plan.ts';
import { host } from '../ports.ts';
import type { Invocation } from '../run-tool.ts';
import type { Server } from './server.ts';

const slotCount = 16_384;

export function redisServers(plan: Plan): Server[] {
  return [...namesOf('redis', plan.shape), ...namesOf('redis-replica', plan.shape)].map((name) => ({
    name,
    kind: 'redis',
    stopSignal: 'SIGTERM',
    prepare: () => prepare(plan, name),
    probe: () => probe(plan, name),
  }));
}

async function prepare(plan: Plan, name: string): Promise<Invocation> {
  const folder = join(plan.dir, name);
  mkdirSync(folder, { recursive: true });
  chmodSync(folder, 0o700);
  // In a file, since a command line is visible to every user.
  const password = plan.passwords!.redis;
  writeFileSync(join(folder, 'redis.conf'), `requirepass ${password}\nmasterauth ${password}\n`, { mode: 0o600 });
  const settings = {
    bind: host,
    port: String(plan.ports[name]),
    appendonly: 'yes',
    save: '', // The append-only file is enough.
    'auto-aof-rewrite-min-size': '1gb', // At the default 64 MB, rewriting it was a sixth of Redis's work under load.
    'maxmemory-policy': 'noeviction',
    ...(plan.shape.redisNodes > 1 && {
      'cluster-enabled': 'yes',
      'cluster-node-timeout': '5000',
      'cluster-allow-replica-migration': 'no', // Each replica stays with its node.
      'cluster-replica-validity-factor': '0', // However far behind it is, it takes over: the checkpoints notice.
      'repl-diskless-sync-delay': '0',
    }),
  };
  const options = Object.entries(settings).flatMap(([key, value]) => [`--${key}`, value]);
  return { argv: [await redisBinary(), 'redis.conf', ...options] };
}

async function probe(plan: Plan, name: string): Promise<void> {
  const redis = new Redis(plan.ports[name]!, host, {
    password: plan.passwords?.redis,
    lazyConnect: true,
    retryStrategy: null,
    enableReadyCheck: false,
    commandTimeout: stackLimits.probeTimeoutMs,
    disconnectTimeout: 0,
  }).on('error', () => {});
  try {
    await redis.connect();
    await redis.dbsize(); // Refused while the data is loading.
    if (plan.shape.redisNodes > 1) await joinCluster(redis, plan, name);
    if (plan.shape.redisReplicas > 0) await followPrimary(redis, plan, name);
  } finally {
    redis.disconnect();
  }
}

async function joinCluster(redis: Redis, plan: Plan, name: string): Promise<void> {
  const info = await redis.cluster('INFO');
  if (info.includes('cluster_state:ok')) return;
  const nodes = namesOf('redis', plan.shape);
  const known = String(await redis.cluster('NODES'));
  // A node takes its share only while some slots have no owner: later, they may have been moved on purpose.
  const ownsNone = /myself.*connected$/m.test(known);
  if (nodes.includes(name) && ownsNone && !info.includes(`cluster_slots_assigned:${slotCount}`)) {
    const edge = (index: number): number => Math.round((slotCount * index) / nodes.length);
    const first = edge(nodes.indexOf(name));
    const end = edge(nodes.indexOf(name) + 1);
    await redis.cluster('ADDSLOTS', ...Array.from({ length: end - first }, (_, index) => first + index));
  }
  // Meeting a known node again replaces the link to it, and with it go the votes of an election that is under way.
  const strangers = nodes.filter((other) => !known.includes(`:${plan.ports[other]}@`));
  for (const other of strangers) await redis.cluster('MEET', host, plan.ports[other]!);
  throw new Error('The Redis Cluster has not formed yet.');
}

/** Only the first time: after a failover the two have swapped roles, and remember that themselves. */
async function followPrimary(redis: Redis, plan: Plan, name: string): Promise<void> {
  const primary = namesOf('redis', plan.shape)[namesOf('redis-replica', plan.shape).indexOf(name)];
  const nodes = String(await redis.cluster('NODES'));
  if (primary && /myself,master.*connected$/m.test(nodes)) {
    // During a handshake a node is listed under a made-up id, and not yet as a master.
    const id = new RegExp(`^(\\w+) \\S+:${plan.ports[primary]}@\\S+ master `, 'm').exec(nodes)?.[1];
    if (!id) throw new Error('The replica has not met its primary yet.');
    await redis.cluster('REPLICATE', id);
  }
  if ((await redis.info('replication')).includes('master_link_status:down')) {
    throw new Error('The replica has not copied its primary yet.');
  }
}
