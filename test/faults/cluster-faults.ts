// Faults that need the distributed shape. The sleeps here are how long a fault lasts.
import { cpSync, renameSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Scene } from './faults.ts';
import { until } from './until.ts';

async function cutOff({ dice }: Scene, ...proxies: { cut(): void; restore(): void }[]) {
  for (const proxy of proxies) proxy.cut();
  await sleep(dice.between(1_000, 3_000));
  for (const proxy of proxies) proxy.restore();
}

export function cutShard(scene: Scene) {
  const { primary, replica } = scene.network.shards[scene.shard.number];
  return cutOff(scene, primary, replica);
}

export const cutBroker = (scene: Scene) => cutOff(scene, scene.dice.pick(scene.network.kafka.proxies));

export async function cutRedisNode(scene: Scene) {
  const { cluster } = scene.servers;
  const { name } = scene.dice.pick(await cluster.whole());
  await cutOff(scene, scene.network.redis[cluster.names.indexOf(name)]);
}

/** One shard goes back in time, on the same timeline, while the others keep what they have. */
export async function restoreShard({ servers: { control }, shard: { primary, replica }, dice }: Scene) {
  const dir = control.dataDirOf(primary.name);
  await control.stop(primary.name);
  cpSync(dir, `${dir}-old`, { recursive: true });
  await control.start(primary.name);
  await sleep(dice.between(3_000, 5_000));
  await Promise.all([control.kill(primary.name), control.kill(replica.name)]);
  for (const { name } of [primary, replica]) rmSync(control.dataDirOf(name), { recursive: true, maxRetries: 5 });
  renameSync(`${dir}-old`, dir);
  await control.start(primary.name);
  await control.start(replica.name);
}

/** A failover that loses acknowledged writes. The old primary comes back as the replica. */
export async function failOverRedis({ servers: { cluster, control }, dice }: Scene) {
  const { name, replica } = dice.pick(await cluster.whole());
  await control.stop(replica);
  await sleep(dice.between(1_000, 2_000));
  await control.kill(name);
  await control.start(replica);
  await until('the failover', () => cluster.isPrimary(replica));
  await control.start(name);
  await cluster.whole();
}

export async function migrateSlots({ servers: { cluster }, dice }: Scene) {
  const [from, to] = dice.shuffled(await cluster.whole());
  const slots = dice.shuffled(await cluster.usedSlots(from.name)).slice(0, 8);
  const finish = await cluster.migrateHalf(from.name, to.name, slots);
  await sleep(dice.between(1_000, 3_000));
  await finish();
}
