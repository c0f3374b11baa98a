import type { EventKind } from '../schemas/events.ts';
import type { Settings } from '../stores/settings.ts';

/** A topic's name without the namespace. A dead letter names another region's outbound topic `region-events.NAME`. */
export type Topic = `${EventKind}-events` | 'dead-letters' | 'region-events' | `region-events.${string}`;

export const allTopics: readonly Topic[] = [
  'swipe-events',
  'block-events',
  'profile-events',
  'match-events',
  'dead-letters',
];

export const compactedTopic: Topic = 'profile-events';

/** All that leaves a region. It exists only where a region is set. */
export const outboundTopic: Topic = 'region-events';

/** Such a topic is compacted, so that a replaced or erased profile leaves it. */
export const holdsProfiles = (topic: Topic): boolean => topic === compactedTopic || topic === outboundTopic;

export function topicsOf({ region }: Settings): readonly Topic[] {
  return region ? [...allTopics, outboundTopic] : allTopics;
}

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
