import type { Topic } from '../../schemas/topics.ts';
import { Client } from '../../stores/kafka/kafkajs.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import type { World } from './world.ts';

/** For `expect.poll`, on a machine that may be loaded. */
export const patiently = { timeout: 90_000, interval: 50 };

export const topicOf = (world: World, topic: Topic) => namespaced(world.settings, topic);

export const textRecord = (text: string, key: string | null = null) => ({
  key: key === null ? null : Buffer.from(key),
  value: Buffer.from(text),
});

/** kafkajs's own client, for what an operator or another app would do. */
export function plainKafka(world: World) {
  const client = new Client(world.settings);
  world.atEnd(() => client.destroy());
  return client.kafka;
}

export async function operator(world: World) {
  const admin = plainKafka(world).admin();
  await admin.connect();
  return admin;
}

export function recordingLog() {
  const warnings: string[] = [];
  const note = (_details: object, message: string) => void warnings.push(message);
  return { warnings, log: { debug() {}, info() {}, warn: note, error: note } };
}
