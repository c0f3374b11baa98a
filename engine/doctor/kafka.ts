import { auditTopic, holdsProfiles, type Topic, topicsOf } from '../../schemas/topics.ts';
import type { TopicState } from '../../stores/kafka/admin.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { type Admin, Client, isForbidden, kafkaUnavailable, topicResource } from '../../stores/kafka/kafkajs.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import { lagOf } from '../../stores/offsets.ts';
import type { Settings } from '../../stores/settings.ts';
import type { TopicConfig } from '../../streams/topics/topic-problems.ts';
import { count } from '../format.ts';
import { about, type Finding, fault, ok, reasonOf, unreachable, unset, type Verdict, warning } from './finding.ts';
import { doctorLimits } from './limits.ts';
import { checkDeadLetterSize, checkHistory, checkLeaderElection, checkReplication } from './topic-checks.ts';

// They hold the relay's position and its transactions, so exactly-once rests on them as on match-events.
const internalTopics = ['__consumer_offsets', '__transaction_state'];

/** `pinnedIds` are the topics' ids as PostgreSQL remembers them. */
export async function examineKafka(settings: Settings, pinnedIds: Record<string, string>): Promise<Finding[]> {
  if (!settings.kafkaBrokers) return about('Kafka', [unset('REQUITE_KAFKA_BROKERS')]);
  const client = new Client(settings);
  const offsets = new KafkaAdmin(settings);
  const findings: Finding[] = [];
  try {
    const admin = client.kafka.admin();
    await admin.connect();
    const { brokers } = await admin.describeCluster();
    findings.push(...about('Kafka', await checkBrokers(client, brokers)));
    for await (const found of examineTopics(admin, offsets, brokers.length, pinnedIds)) findings.push(...found);
  } catch (error) {
    const cause = kafkaUnavailable(error, settings);
    const unread = fault('topics', reasonOf(cause), 'Bring every broker up, and let this user describe the topics.');
    findings.push(...about('Kafka', [findings.length > 0 ? unread : unreachable(cause, 'REQUITE_KAFKA_BROKERS')]));
  } finally {
    client.destroy();
    offsets.close();
  }
  return findings;
}

/** Clients are sent on to the addresses that the brokers advertise, which may not be the ones that were set. */
async function checkBrokers(
  client: Client,
  brokers: { nodeId: number; host: string; port: number }[],
): Promise<Verdict[]> {
  const cluster = await client.cluster([]);
  await cluster.refreshMetadata();
  const verdicts = brokers.map(({ nodeId, host, port }) =>
    cluster.findBroker({ nodeId: String(nodeId) }).then(
      () => ok('connection', `Broker ${nodeId} answers at ${host}:${port}.`),
      (error) => {
        const detail = `Broker ${nodeId} at ${host}:${port}: ${reasonOf(error)}`;
        return fault('connection', detail, 'Start it, or correct its advertised.listeners.');
      },
    ),
  );
  const fix = 'Outside development, run 3 brokers and give each topic 3 copies.';
  const alone = brokers.length === 1 ? [warning('replication', 'One broker holds the only copy of the log.', fix)] : [];
  return [...(await Promise.all(verdicts)), ...alone];
}

async function* examineTopics(
  admin: Admin,
  offsets: KafkaAdmin,
  brokers: number,
  pinnedIds: Record<string, string>,
): AsyncGenerator<Finding[]> {
  const nameOf = (topic: Topic): string => namespaced(offsets.settings, topic);
  const states = await offsets.topicStates(topicsOf(offsets.settings));
  const topics = topicsOf(offsets.settings).filter((topic) => states.get(topic) === 'present');
  for (const [topic, state] of states) {
    if (state !== 'present') yield about(nameOf(topic), [checkAbsence(state, Boolean(pinnedIds[topic]))]);
  }
  if (topics.length === 0) return;
  const configs = await offsets
    .topicConfigs(topics)
    .catch((error) => (isForbidden(error) ? undefined : Promise.reject(error)));
  if (!configs)
    return yield about('Kafka', [
      warning('topics', 'Their settings were not checked.', 'Grant DescribeConfigs on them.'),
    ]);
  const checkCopies = async (name: string, config: TopicConfig): Promise<Verdict[]> => {
    const { partitions } = (await admin.fetchTopicMetadata({ topics: [name] })).topics[0]!;
    return [checkReplication(partitions, config, brokers), ...checkLeaderElection(config)];
  };
  for (const topic of topics) {
    const config = configs.get(topic)!;
    const others = topics.filter((one) => one !== topic).map((one) => configs.get(one)!);
    yield about(nameOf(topic), [
      ...checkHistory(topic, config),
      ...(await checkCopies(nameOf(topic), config)),
      ...(topic === 'dead-letters' ? checkDeadLetterSize(config, others) : []),
    ]);
  }
  const internal = brokers > 1 ? await offsets.foreign.topicStates(internalTopics as Topic[]) : [];
  for (const [name] of [...internal].filter(([, state]) => state === 'present')) {
    // Hosted services often keep these topics to themselves.
    const verdicts = await configOf(admin, name)
      .then((config) => checkCopies(name, config))
      .catch((error) => [warning('replication', `Not checked: ${reasonOf(error)}`, 'See that it has 3 copies.')]);
    yield about(name, verdicts);
  }
  const ids = await offsets.topicIds(topics);
  for (const topic of topics.filter((one) => one !== 'dead-letters')) {
    const recreated = pinnedIds[topic] && ids[topic] && pinnedIds[topic] !== ids[topic];
    const verdicts = await checkRecords(offsets, topic, configs.get(topic)!);
    if (recreated) verdicts.push(fault('existence', 'It was recreated.', 'Restore it, or see the runbook.'));
    yield about(nameOf(topic), verdicts);
  }
}

function checkAbsence(state: TopicState, hasExisted: boolean): Verdict {
  if (state === 'forbidden')
    return fault('rights', 'This user may not describe it.', 'Grant the rights that docs/deploying.md lists.');
  if (hasExisted) return fault('existence', 'It was deleted.', 'Restore it, or see the runbook on a recreated topic.');
  return warning('existence', 'It does not exist yet.', '`requite run` creates it. Or check REQUITE_NAMESPACE.');
}

async function configOf(admin: Admin, name: string): Promise<TopicConfig> {
  const { resources } = await admin.describeConfigs({
    resources: [{ type: topicResource, name }],
    includeSynonyms: false,
  });
  return Object.fromEntries(resources[0]!.configEntries.map((entry) => [entry.configName, entry.configValue]));
}

/** A broker tells its time only by stamping a record. Without writing one, only a clock that is ahead shows. */
async function checkRecords(offsets: KafkaAdmin, topic: Topic, config: TopicConfig): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  const { archiveUrl } = offsets.settings;
  const mayBeTrimmed = holdsProfiles(topic) || topic === auditTopic || Boolean(archiveUrl); // It has its own check.
  const deleted = mayBeTrimmed ? 0 : lagOf({}, await offsets.starts([topic]));
  if (deleted > 0) {
    const detail = `Its first ${count(deleted)} offsets were deleted, so a rebuild would lack them.`;
    verdicts.push(warning('history', detail, 'Restore the topic, or rebuild with REQUITE_ACCEPT_LOG_GAPS=true.'));
  }
  if (config['message.timestamp.type'] !== 'LogAppendTime') return verdicts;
  const fromMs = Date.now() + doctorLimits.clockWarningMs;
  const found = await offsets.offsetsAt([topic], fromMs);
  // After a slow answer, that time is no longer in the future.
  if (Date.now() < fromMs && Object.values(found).some((offset) => offset >= 0)) {
    const detail = "It holds records stamped later than this machine's time.";
    verdicts.push(warning('clock', detail, 'Synchronise the brokers and this machine by NTP.'));
  }
  return verdicts;
}
