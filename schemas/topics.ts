import type { EventKind } from './events.ts';

/** A topic's name without the namespace. A dead letter names another region's outbound topic `region-events.NAME`. */
export type Topic =
  `${EventKind}-events` | 'dead-letters' | 'feed-audit' | 'standby' | 'region-events' | `region-events.${string}`;

export const allTopics: readonly Topic[] = [
  'swipe-events',
  'block-events',
  'profile-events',
  'match-events',
  'dead-letters',
];

/** What the archive copies, and may then delete from Kafka. */
export const archivedTopics = ['swipe-events', 'block-events', 'match-events'] as const;
export type ArchivedTopic = (typeof archivedTopics)[number];
export const isArchived = (topic: Topic): topic is ArchivedTopic => archivedTopics.includes(topic as ArchivedTopic);

export const compactedTopic: Topic = 'profile-events';

/** All that leaves a region. It exists only where a region is set. */
export const outboundTopic: Topic = 'region-events';

/** Such a topic is compacted, so that a replaced or erased profile leaves it. */
export const holdsProfiles = (topic: Topic): boolean => topic === compactedTopic || topic === outboundTopic;

/** A line for each feed that was read. It exists only where its retention is set, and nothing is derived from it. */
export const auditTopic: Topic = 'feed-audit';

/** It exists only in a namespace that began as a standby. */
export const standbyTopic: Topic = 'standby';

export function topicsOf(settings: { region?: string; feedAuditKafkaDays?: number }): readonly Topic[] {
  const { region, feedAuditKafkaDays } = settings;
  return [...allTopics, ...(region ? [outboundTopic] : []), ...(feedAuditKafkaDays ? [auditTopic] : [])];
}
