import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { auditTopic, type Topic, topicsOf } from '../../schemas/topics.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { isForbidden } from '../../stores/kafka/kafkajs.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { ConfigRefused } from '../../stores/kafka/set-topic-config.ts';
import type { Log } from '../../stores/log.ts';
import { type TopicProblem, topicProblems } from './topic-problems.ts';

/**
 * Corrects the settings of the namespace's topics that break a guarantee, and leaves the others alone. It throws
 * `BAD_SETTING`, with the command to run, if a topic can still lose an acknowledged event. A worker's Kafka user need not have
 * the ACL DescribeConfigs, so only `mustCheck` makes its lack a failure.
 */
export async function correctTopics(admin: KafkaAdmin, log: Log, { mustCheck = false } = {}): Promise<void> {
  const topics = topicsOf(admin.settings).filter((topic) => topic !== auditTopic);
  const replicas = await admin.replicationFactors(topics);
  const configs = await admin.topicConfigs(topics).catch((cause) => {
    if (!isForbidden(cause)) throw cause;
    if (!mustCheck) return new Map<Topic, never>();
    const state = "This Kafka user may not read the topics' settings, so it is unknown whether they keep every event.";
    throw new RequiteError('BAD_SETTING', `${state} Grant it DescribeConfigs on them.`, { cause });
  });
  const failures = await unreplicated(admin, replicas);
  for (const [topic, config] of configs) {
    const name = namespaced(admin.settings, topic);
    const { corrected, refused, reason } = await correct(
      admin,
      topic,
      topicProblems(topic, config, replicas.get(topic)!),
    );
    for (const { risk, setting, rightValue } of corrected)
      log.info({ reason: `it ${risk}` }, `Set ${setting}=${rightValue} on ${name}.`);
    if (refused.length === 0) continue;
    const changes = refused.map(({ setting, rightValue }) => `${setting}=${rightValue}`).join(',');
    const command = `kafka-configs.sh --bootstrap-server ${admin.settings.kafkaBrokers![0]} --alter --topic ${name} --add-config ${changes}`;
    const state = `${name} ${refused.map(({ risk }) => risk).join('; it ')}. Kafka refused the correction (${reason}).`;
    const message = `${state} As a user who may alter the topic, run \`${command}\`.`;
    if (refused.some(({ losesEvents }) => losesEvents)) failures.push(message);
    else log.warn({}, message);
  }
  if (failures.length > 0) throw new RequiteError('BAD_SETTING', failures.join('\n'));
}

async function correct(
  admin: KafkaAdmin,
  topic: Topic,
  problems: TopicProblem[],
): Promise<{ corrected: TopicProblem[]; refused: TopicProblem[]; reason?: string }> {
  const corrected: TopicProblem[] = [];
  const refused: TopicProblem[] = [];
  let reason: string | undefined;
  for (const problem of problems) {
    try {
      // The policy `delete` would put a retention that stayed finite in force.
      if (problem.setting === 'cleanup.policy' && refused.length > 0) refused.push(problem);
      else await admin.setTopicConfig(topic, problem.setting, problem.rightValue).then(() => corrected.push(problem));
    } catch (error) {
      const { cause } = error as Error;
      if (!(cause instanceof ConfigRefused)) throw error;
      refused.push(problem);
      reason = messageOf(cause);
    }
  }
  return { corrected, refused, reason };
}

/** Moving partitions between brokers is the operator's work. */
async function unreplicated(admin: KafkaAdmin, replicas: Map<Topic, number>): Promise<string[]> {
  const topics = [...replicas.keys()].filter((topic) => replicas.get(topic) === 1 && topic !== 'dead-letters');
  if (topics.length === 0 || admin.settings.replicationFactor === 1 || (await admin.brokerCount()) === 1) return [];
  const names = topics.map((topic) => namespaced(admin.settings, topic)).join(', ');
  const command = `kafka-reassign-partitions.sh --bootstrap-server ${admin.settings.kafkaBrokers![0]} --execute --reassignment-json-file PLAN`;
  const advice = `Add replicas with \`${command}\`, or accept that with REQUITE_REPLICATION_FACTOR=1.`;
  return [`The loss of one broker would lose events of ${names}, whose replication factor is 1. ${advice}`];
}
