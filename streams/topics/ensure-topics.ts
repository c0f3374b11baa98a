import { RequiteError } from '../../schemas/errors.ts';
import { auditTopic, holdsProfiles, standbyTopic, type Topic, topicsOf } from '../../schemas/topics.ts';
import type { KafkaAdmin, TopicPlan, TopicState } from '../../stores/kafka/admin.ts';
import { isAgainstPolicy } from '../../stores/kafka/admin.ts';
import { isForbidden } from '../../stores/kafka/kafkajs.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { limits } from '../../stores/limits.ts';
import type { Log } from '../../stores/log.ts';
import type { Settings } from '../../stores/settings.ts';
import { correctTopics } from './correct-topics.ts';
import { topicLimits } from './limits.ts';
import { fixOf, isTimedByBroker, tombstoneSetting, topicProblems } from './topic-problems.ts';

/** What to try where a service refuses a setting's value. Confluent Cloud and MSK Serverless allow messages of 8 MiB. */
const nextBest: Record<string, number[]> = {
  'max.message.bytes': [20, 8, 2].map((megabytes) => megabytes * 1024 * 1024),
  [tombstoneSetting]: [topicLimits.shortTombstoneRetentionMs],
};

/**
 * Creates the topics that are missing, and corrects the settings that break a guarantee. A mere publisher skips the topics
 * that it has no ACL for, and only warns of the others' settings.
 */
export async function ensureTopics(admin: KafkaAdmin, log: Log, { isPublisher = false } = {}): Promise<void> {
  const states = [...(await admin.topicStates(topicsOf(admin.settings)))];
  const those = (wanted: TopicState): Topic[] => states.filter(([, state]) => state === wanted).map(([topic]) => topic);
  const names = (topics: Topic[]): string => topics.map((topic) => namespaced(admin.settings, topic)).join(', ');
  const advice = 'docs/deploying.md lists what each role needs.';
  if (!isPublisher && those('forbidden').length > 0) {
    throw new RequiteError('UNAVAILABLE', `This Kafka user may not describe ${names(those('forbidden'))}. ${advice}`);
  }
  await createTopics(admin, those('missing'), log).catch((cause) => {
    if (!isForbidden(cause)) throw cause;
    if (isPublisher && those('present').length > 0) return;
    const state = `This Kafka user may not create ${names(those('missing'))}.`;
    throw new RequiteError('UNAVAILABLE', `${state} Run \`requite migrate\` as one who may. ${advice}`, { cause });
  });
  if (!isPublisher) return correctTopics(admin, log);
  if (those('present').length === 0) return;
  // Reading a topic's settings takes a right that a mere producer may lack.
  const configs = await admin.topicConfigs(those('present')).catch(() => new Map<Topic, Record<string, string>>());
  for (const [topic, config] of configs) {
    for (const problem of topicProblems(topic, config, 1))
      log.warn({}, `${names([topic])} ${problem.risk}. ${fixOf(problem)}`);
  }
}

export async function createTopics(admin: KafkaAdmin, topics: Topic[], log: Log): Promise<void> {
  if (topics.length === 0) return;
  const replicationFactor = admin.settings.replicationFactor ?? Math.min(3, await admin.brokerCount());
  const plans = topics.map((topic) => planFor(topic, admin.settings, replicationFactor));
  try {
    await admin.createTopics(plans);
  } catch (error) {
    if (!isAgainstPolicy(error)) throw error;
    for (const plan of plans) await admin.createTopics([await allowedPartOf(plan, admin, log)]);
  }
}

/** Finds out setting by setting what the brokers' policy allows, since its refusals are worded as each service likes. */
async function allowedPartOf(plan: TopicPlan, admin: KafkaAdmin, log: Log): Promise<TopicPlan> {
  const name = namespaced(admin.settings, plan.topic);
  const allows = (config: TopicPlan['config']): Promise<boolean> => admin.allows({ ...plan, config });
  if (await allows(plan.config)) return plan;
  if (!(await allows({}))) {
    const state = `Kafka's policy refuses ${name} with ${plan.partitions} partitions in ${plan.replicationFactor} copies.`;
    throw new RequiteError(
      'BAD_SETTING',
      `${state} Set REQUITE_PARTITIONS and REQUITE_REPLICATION_FACTOR, or create it yourself.`,
    );
  }
  const config: TopicPlan['config'] = {};
  for (const [setting, wanted] of Object.entries(plan.config)) {
    for (const value of [wanted, ...(nextBest[setting] ?? []).map(String)]) {
      if (!(await allows({ ...config, [setting]: value }))) continue;
      config[setting] = value;
      break;
    }
    if (config[setting] === wanted) continue;
    const instead = config[setting] ?? "the broker's default";
    log.warn(
      {},
      `Kafka refuses ${setting}=${wanted} on ${name}, which gets ${instead}. \`requite doctor\` says what that risks.`,
    );
  }
  return { ...plan, config };
}

function planFor(topic: Topic, { partitions, feedAuditKafkaDays }: Settings, replicationFactor: number): TopicPlan {
  return {
    topic,
    partitions: topic === 'dead-letters' || topic === standbyTopic ? 1 : partitions,
    replicationFactor,
    config: {
      'cleanup.policy': holdsProfiles(topic) ? 'compact' : 'delete',
      'retention.ms': topic === auditTopic ? String(feedAuditKafkaDays! * 86_400_000) : '-1',
      'retention.bytes': '-1',
      'min.insync.replicas': String(Math.min(2, Math.max(1, replicationFactor - 1))),
      ...(isTimedByBroker(topic) && { 'message.timestamp.type': 'LogAppendTime' }),
      // Compaction is what takes an erased or outdated profile out of the log. By default it may never come.
      ...(holdsProfiles(topic) && { 'max.compaction.lag.ms': String(limits.profileCompactionMs) }),
      ...(holdsProfiles(topic) && { [tombstoneSetting]: String(topicLimits.tombstoneRetentionMs) }),
      ...(topic === 'dead-letters' && { 'max.message.bytes': String(limits.deadLetterBytes) }),
    },
  };
}
