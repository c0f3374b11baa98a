// Each fault does its harm, lets it last, and undoes it. The sleeps here are how long a fault lasts.

import { cpSync, renameSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { kafkaApi } from '../support/kafka-proxy.ts';
import type { ArchiveStore } from './archive.ts';
import { loseBroker, moveLeaders } from './broker-faults.ts';
import { cutBroker, cutRedisNode, cutShard, failOverRedis, migrateSlots, restoreShard } from './cluster-faults.ts';
import type { Dice } from './dice.ts';
import type { Fleet, Member } from './fleet.ts';
import type { Loss } from './history.ts';
import type { KafkaClient } from './kafka-client.ts';
import type { Network } from './network.ts';
import { promoteLaggingReplica } from './promotion.ts';
import type { Servers } from './servers.ts';
import { until } from './until.ts';

export interface Scene {
  servers: Servers;
  network: Network;
  fleet: Fleet;
  kafka: KafkaClient;
  namespace: string;
  archive?: ArchiveStore;
  dice: Dice;
  /** The one of the fault's `targets` that it strikes this time. */
  target: string;
  /** The one that it strikes, if it strikes PostgreSQL. */
  shard: Servers['shards'][number];
}

export interface Fault {
  /** Faults on one target, or one shard of `postgres`, take turns. All others may overlap. */
  targets: string[];
  onlyDistributed?: boolean;
  /** What some requests need, and it disturbs. `shard` is the one that it strikes, and `shards` are all. */
  disturbs?: ('api' | 'kafka' | 'redis' | 'shard' | 'shards')[];
  /** The store from which it takes acknowledged writes. */
  loses?: Loss['store'];
  inject(scene: Scene): Promise<unknown>;
}

const workers = ['worker-1', 'worker-2'];
const aWhile = ({ dice }: Scene) => sleep(dice.between(500, 2_000));

const restart = (signal: NodeJS.Signals) => async (scene: Scene) => {
  await scene.fleet.end(scene.target as Member, signal);
  await scene.fleet.start(scene.target as Member);
};

const pause = (mostMs: number) => async (scene: Scene) => {
  scene.fleet.signal(scene.target as Member, 'SIGSTOP');
  await sleep(scene.dice.between(mostMs / 3, mostMs));
  scene.fleet.signal(scene.target as Member, 'SIGCONT');
};

async function killServer(scene: Scene, name: string) {
  await scene.servers.control.kill(name);
  await aWhile(scene);
  await scene.servers.control.start(name);
}

async function dropReplies(...proxies: Network['registry'][]) {
  const dropped = () => proxies.reduce((sum, { counts }) => sum + counts.droppedBytes, 0);
  const before = dropped();
  for (const proxy of proxies) proxy.dropReplies();
  await Promise.all([sleep(500), until('a reply to drop', () => dropped() > before)]);
  for (const proxy of proxies) proxy.restore();
}

async function cutUntilNeeded(scene: Scene, name: string, proxy: Network['registry'], provoke?: () => Promise<void>) {
  const before = proxy.counts.refused;
  proxy.cut();
  await provoke?.();
  await Promise.all([aWhile(scene), until(`a worker to need ${name}`, () => proxy.counts.refused > before)]);
  proxy.restore();
}

async function aRedisPrimary({ servers, dice }: Scene) {
  const names = await servers.redisPrimaries();
  return names.length > 1 ? dice.pick(names) : names[0];
}

export const faults = {
  'Worker killed': { targets: workers, inject: restart('SIGKILL') },
  'Worker stopped (SIGSTOP)': { targets: workers, inject: pause(6_000) },
  'Rebalance: a worker leaves and joins': { targets: workers, inject: restart('SIGTERM') },
  'API killed': { targets: ['api'], disturbs: ['api'], inject: restart('SIGKILL') },
  'API stopped (SIGSTOP)': { targets: ['api'], disturbs: ['api'], inject: pause(1_800) },

  'One of three brokers killed': { targets: ['brokers'], disturbs: ['kafka'], inject: loseBroker },
  'Partition leaders moved': { targets: ['brokers'], disturbs: ['kafka'], inject: moveLeaders },
  'Kafka replies dropped': {
    targets: ['kafka proxies'],
    disturbs: ['kafka'],
    async inject({ network: { kafka }, dice }) {
      kafka.toLose.set(kafkaApi.produce, dice.between(1, 3)).set(kafkaApi.endTransaction, 2);
      await until('replies to drop', () => [...kafka.toLose.values()].every((left) => left === 0));
    },
  },

  'PostgreSQL replies dropped': {
    targets: ['store proxies'],
    disturbs: ['shard'],
    inject: (scene) => dropReplies(scene.network.shards[scene.shard.number].primary),
  },
  'Primary killed and restarted': {
    targets: ['postgres'],
    disturbs: ['shard'],
    inject: (scene) => killServer(scene, scene.shard.primary.name),
  },
  'Lagging replica promoted': {
    targets: ['postgres'],
    disturbs: ['shard'],
    loses: 'postgres',
    inject: promoteLaggingReplica,
  },
  'PostgreSQL wiped': {
    targets: ['postgres'],
    disturbs: ['shard'],
    loses: 'postgres',
    async inject({ shard: { primary }, namespace }) {
      const schema = `"${namespace}_requite"`;
      // It can lose a deadlock with a worker.
      await until('the wipe', () => primary.query(`drop schema if exists ${schema} cascade`));
      await until('the new schema', () => primary.query(`select from ${schema}.engine`));
    },
  },
  'Replica killed': { targets: ['postgres'], inject: (scene) => killServer(scene, scene.shard.replica.name) },
  'Replica paused': {
    targets: ['postgres'],
    async inject({ shard, dice }) {
      await shard.replica.query('select pg_wal_replay_pause()');
      await sleep(dice.between(2_000, 3_000));
      await shard.replica.query('select pg_wal_replay_resume()');
    },
  },

  'All connections killed': {
    targets: ['store proxies'],
    disturbs: ['kafka', 'redis', 'shards'],
    async inject({ network: { kafka, shards, redis } }) {
      for (const proxy of [...kafka.proxies, ...shards.flatMap(Object.values), ...redis]) {
        proxy.cut();
        proxy.restore();
      }
    },
  },

  'Redis replies dropped': {
    targets: ['store proxies'],
    disturbs: ['redis'],
    async inject({ network, servers, dice }) {
      // A node and its replica, since a failover may be under way.
      const { names } = servers.cluster;
      const number = (name: string) => name.replace(/\D/g, '');
      const struck = names.length > 1 ? number(dice.pick(names)) : '';
      await dropReplies(...network.redis.filter((_, at) => number(names[at]) === struck));
    },
  },
  'Redis flushed': {
    targets: ['redis'],
    disturbs: ['redis'],
    loses: 'redis',
    inject: async (scene) => scene.servers.cluster.on(await aRedisPrimary(scene), (node) => node.flushall()),
  },
  'Redis restarted from an old snapshot': {
    targets: ['redis'],
    disturbs: ['redis'],
    loses: 'redis',
    async inject(scene) {
      const { control } = scene.servers;
      const name = await aRedisPrimary(scene);
      const dir = control.dataDirOf(name);
      cpSync(dir, `${dir}-old`, { recursive: true });
      await aWhile(scene);
      await control.kill(name);
      rmSync(dir, { recursive: true });
      renameSync(`${dir}-old`, dir);
      await control.start(name);
    },
  },
  'Redis frozen': {
    targets: ['redis'],
    disturbs: ['redis'],
    async inject(scene) {
      const pid = scene.servers.control.pidOf(await aRedisPrimary(scene));
      process.kill(pid, 'SIGSTOP');
      await aWhile(scene);
      process.kill(pid, 'SIGCONT');
    },
  },

  'Registry down': {
    targets: ['registry'],
    inject: (scene) => cutUntilNeeded(scene, 'the registry', scene.network.registry, scene.kafka.useNewSchema),
  },

  "The archive's store cut off": {
    targets: ['archive'],
    inject: (scene) => cutUntilNeeded(scene, 'the archive', scene.archive.proxy),
  },

  'One shard cut off': { targets: ['store proxies'], disturbs: ['shard'], onlyDistributed: true, inject: cutShard },
  'One shard restored from a backup': {
    targets: ['postgres'],
    disturbs: ['shard'],
    loses: 'postgres',
    onlyDistributed: true,
    inject: restoreShard,
  },
  'One broker cut off': { targets: ['store proxies'], disturbs: ['kafka'], onlyDistributed: true, inject: cutBroker },
  'One Redis node cut off': {
    targets: ['store proxies'],
    disturbs: ['redis'],
    onlyDistributed: true,
    inject: cutRedisNode,
  },
  'Redis failover to a lagging replica': {
    targets: ['redis'],
    disturbs: ['redis'],
    loses: 'redis',
    onlyDistributed: true,
    inject: failOverRedis,
  },
  'Redis slots migrated': { targets: ['redis'], onlyDistributed: true, inject: migrateSlots },
} satisfies Record<string, Fault>;

export type FaultKind = keyof typeof faults;

export function faultKindsFor(distributed: boolean) {
  return (Object.keys(faults) as FaultKind[]).filter((kind) => distributed || !(faults[kind] as Fault).onlyDistributed);
}
