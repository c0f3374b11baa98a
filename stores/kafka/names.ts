import type { Topic } from '../../schemas/topics.ts';
import type { Commits, Offsets } from '../offsets.ts';
import type { Settings } from '../settings.ts';

/** The name that a topic, group or transactional id has on the brokers. */
export function namespaced({ namespace }: Settings, name: string): string {
  return namespace ? `${namespace}.${name}` : name;
}

export function withoutNamespace({ namespace }: Settings, topic: string): Topic {
  return (namespace ? topic.slice(namespace.length + 1) : topic) as Topic;
}

export function partitionName(topic: Topic, partition: number): string {
  return `${topic}:${partition}`;
}

export function splitPartitionName(name: string): { topic: Topic; partition: number } {
  const [topic, partition] = name.split(':');
  return { topic: topic as Topic, partition: Number(partition) };
}

/** Only the partitions of these topics. */
export function within(offsets: Offsets, topics: readonly Topic[]): Offsets {
  return Object.fromEntries(
    Object.entries(offsets).filter(([name]) => topics.includes(splitPartitionName(name).topic)),
  );
}

/** As Kafka's requests take them. */
export function byTopic(
  settings: Settings,
  offsets: Offsets | Commits,
): { topic: string; partitions: { partition: number; offset: string; metadata?: string }[] }[] {
  const all = Object.entries(offsets).map(([name, at]) => ({
    ...splitPartitionName(name),
    ...(typeof at === 'number' ? { offset: String(at) } : { offset: String(at.offset), metadata: at.metadata }),
  }));
  return [...new Set(all.map(({ topic }) => topic))].map((topic) => ({
    topic: namespaced(settings, topic),
    partitions: all.filter((one) => one.topic === topic).map(({ topic: _, ...partition }) => partition),
  }));
}
