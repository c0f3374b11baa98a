import { holdsProfiles, type Topic, topicsOf } from '../../schemas/topics.ts';
import type { KafkaAdmin, TopicPlan } from '../../stores/kafka/admin.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import { dropsTombstones, tombstoneSetting } from './keep-tombstones.ts';
import { topicLimits } from './limits.ts';

const inputTopics: Topic[] = ['swipe-events', 'block-events', 'profile-events'];
/** Creates the topics that are missing, and warns of any that exists with a setting that breaks a guarantee. */
export async function ensureTopics(admin: KafkaAdmin, log: Log): Promise<void> {
  const existing = new Set(await admin.topicNames());
  const topics = topicsOf(admin.settings);
  const missing = topics.filter((topic) => !existing.has(namespaced(admin.settings, topic)));
  if (missing.length > 0) {
    const replicationFactor = admin.settings.replicationFactor ?? Math.min(3, await admin.brokerCount());
    await admin.createTopics(missing.map((topic) => planFor(topic, admin.settings.partitions, replicationFactor)));
  }
  if (missing.length === topics.length) return;
  // Reading a topic's settings takes a right that a mere producer may lack.
  const configs = await admin.topicConfigs(topics).catch(() => new Map<Topic, Record<string, string>>());
  for (const [topic, config] of configs) {
    for (const problem of topicProblems(topic, config)) log.warn({}, `${namespaced(admin.settings, topic)} ${problem}`);
  }
}

function planFor(topic: Topic, partitions: number, replicationFactor: number): TopicPlan {
  return {
    topic,
    partitions: topic === 'dead-letters' ? 1 : partitions,
    replicationFactor,
    config: {
      'cleanup.policy': holdsProfiles(topic) ? 'compact' : 'delete',
      'retention.ms': '-1',
      'retention.bytes': '-1',
      'min.insync.replicas': String(Math.min(2, Math.max(1, replicationFactor - 1))),
      ...(inputTopics.includes(topic) && { 'message.timestamp.type': 'LogAppendTime' }),
      // Compaction is what takes an erased or outdated profile out of the log. By default it may never come.
      ...(holdsProfiles(topic) && { 'max.compaction.lag.ms': String(limits.profileCompactionMs) }),
      ...(holdsProfiles(topic) && { [tombstoneSetting]: String(topicLimits.tombstoneRetentionMs) }),
      ...(topic === 'dead-letters' && { 'max.message.bytes': String(limits.deadLetterBytes) }),
    },
  };
}

/** Each problem is the rest of a sentence that starts with the topic's name. */
export function topicProblems(topic: Topic, config: Record<string, string>): string[] {
  const policy = config['cleanup.policy'] ?? 'delete';
  const problems: string[] = [];
  for (const name of policy.includes('delete') ? ['retention.ms', 'retention.bytes'] : []) {
    if (config[name] !== '-1') problems.push(`will drop history, as its ${name} is ${config[name]}. Set it to -1.`);
  }
  if (policy.includes('compact') && !holdsProfiles(topic)) {
    problems.push('will drop history, as it is compacted. Set cleanup.policy to delete.');
  }
  if (policy.includes('compact') && holdsProfiles(topic) && dropsTombstones(config)) {
    const cause = `will drop tombstones, as its ${tombstoneSetting} is ${config[tombstoneSetting]}`;
    const fix = `Set ${tombstoneSetting} to ${topicLimits.tombstoneRetentionMs}.`;
    problems.push(`${cause}, and a store that misses one keeps that profile. ${fix}`);
  }
  if (inputTopics.includes(topic) && config['message.timestamp.type'] !== 'LogAppendTime') {
    problems.push("takes its times from producers' clocks. Set message.timestamp.type to LogAppendTime.");
  }
  return problems;
}
