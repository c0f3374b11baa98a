import { Client } from '../stores/kafka/kafkajs.ts';
import { namespaced } from '../stores/kafka/names.ts';
import { allEnded } from '../stores/postgres/shards/shards.ts';
import type { Connections } from './connections.ts';

/** Deletes a throw-away namespace's data for good. Kafka itself drops the groups, once their topics are gone. */
export async function removeNamespace(
  { settings, shards, redis }: Pick<Connections, 'settings' | 'shards' | 'redis'>,
  keepsTopic: (name: string) => boolean = () => false,
): Promise<void> {
  if (!settings.namespace) throw new Error('Only a named namespace can be removed.');
  const client = new Client(settings);
  async function removeTopics(): Promise<void> {
    const admin = client.kafka.admin();
    await admin.connect();
    const own = (await admin.listTopics()).filter((topic) => topic.startsWith(namespaced(settings, '')));
    const topics = own.filter((topic) => !keepsTopic(topic));
    if (topics.length > 0) await admin.deleteTopics({ topics });
  }
  await allEnded<unknown>([
    ...shards.primaries.map((db) => db.query(`drop schema if exists "${db.schema}" cascade`)),
    ...(settings.redisUrl ? [redis.removeAll(`${redis.prefix}*`)] : []),
    removeTopics().finally(() => client.destroy()),
  ]);
}
