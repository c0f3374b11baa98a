import type { Topic } from '../../schemas/topics.ts';
import type { Commits, Offsets } from '../offsets.ts';
import type { Settings } from '../settings.ts';
import { backoffMs, sleep } from '../timing.ts';
import { Connection } from './connection.ts';
import { groupIdOf } from './group-members.ts';
import {
  type Admin,
  type Broker,
  type Cluster,
  deleteRecords,
  kafkaErrorType,
  leaderNotAvailable,
  readMetadata,
  type TopicMetadata,
  topicError,
  topicResource,
} from './kafkajs.ts';
import { byTopic, namespaced, partitionName, splitPartitionName, withoutNamespace } from './names.ts';
import { setTopicConfig } from './set-topic-config.ts';
import { readTopicIds } from './topic-ids.ts';

/** Names a number that Kafka keeps for us, as a group's committed offset. */
export interface Position {
  group: string;
  topic: Topic;
  partition: number;
  /** The topic is an app's own, and has no namespace before its name. */
  isForeign?: true;
}

export interface TopicPlan {
  topic: Topic;
  partitions: number;
  replicationFactor: number;
  config: Record<string, string>;
}

export type TopicState = 'present' | 'missing' | 'forbidden';
const statesByError: Record<number, TopicState> = { 3: 'missing', 29: 'forbidden' };

const earliest = -2;
const latest = -1;

// What a broker says for a moment while a topic is being made, a leader moves or a coordinator loads.
const settling = /LEADER|COORDINATOR|LOAD_IN_PROGRESS|UNKNOWN_TOPIC_OR_PARTITION|OFFSET_NOT_AVAILABLE/;

/** Questions about topics and offsets. */
export class KafkaAdmin {
  readonly settings: Settings;
  readonly #admin: Connection<Admin>;
  readonly #cluster: Connection<Cluster>;
  #foreign: KafkaAdmin | undefined;

  constructor(settings: Settings) {
    this.settings = settings;
    this.#admin = new Connection(settings, async (client) => {
      const admin = client.kafka.admin();
      await admin.connect();
      return admin;
    });
    this.#cluster = new Connection(settings, (client) => client.cluster([]));
  }

  /** For an app's own topics on the same brokers, whose names have no namespace. It is closed with this one. */
  get foreign(): KafkaAdmin {
    this.#foreign ??= new KafkaAdmin({ ...this.settings, namespace: '' });
    return this.#foreign;
  }

  /** It asks about these topics alone. A broker calls one forbidden whether or not it exists. */
  topicStates(topics: readonly Topic[]): Promise<Map<Topic, TopicState>> {
    return this.#fromMetadata(topics, ({ topicErrorCode }) => statesByError[topicErrorCode] ?? 'present');
  }

  /** Of each topic, its partitions' fewest replicas. */
  replicationFactors(topics: readonly Topic[]): Promise<Map<Topic, number>> {
    return this.#fromMetadata(topics, ({ partitionMetadata }) =>
      Math.min(...partitionMetadata.map(({ replicas }) => replicas.length)),
    );
  }

  #fromMetadata<T>(topics: readonly Topic[], read: (metadata: TopicMetadata) => T): Promise<Map<Topic, T>> {
    const names = topics.map((topic) => namespaced(this.settings, topic));
    return this.#patiently(this.#cluster, async (cluster) => {
      const { topicMetadata } = await readMetadata(await anyBroker(cluster), names);
      return new Map(topicMetadata.map((one) => [withoutNamespace(this.settings, one.topic), read(one)]));
    });
  }

  brokerCount(): Promise<number> {
    return this.#admin.use(async (admin) => (await admin.describeCluster()).brokers.length);
  }

  /** A topic that exists already is left as it is. */
  async createTopics(plans: TopicPlan[]): Promise<void> {
    await this.#create(plans, false);
    await this.ends(plans.map(({ topic }) => topic)); // Returns once every partition has a leader that answers.
  }

  /** Whether the brokers' policy would let it be created. */
  allows(plan: TopicPlan): Promise<boolean> {
    return this.#create([plan], true).then(
      () => true,
      (error) => (isAgainstPolicy(error) ? false : Promise.reject(error)),
    );
  }

  async #create(plans: TopicPlan[], validateOnly: boolean): Promise<void> {
    const topics = plans.map(({ topic, partitions, replicationFactor, config }) => ({
      topic: namespaced(this.settings, topic),
      numPartitions: partitions,
      replicationFactor,
      configEntries: Object.entries(config).map(([name, value]) => ({ name, value })),
    }));
    await this.#admin.use((admin) => admin.createTopics({ topics, validateOnly, waitForLeaders: false }));
  }

  async topicConfigs(topics: readonly Topic[]): Promise<Map<Topic, Record<string, string>>> {
    const resources = topics.map((topic) => ({ type: topicResource, name: namespaced(this.settings, topic) }));
    const reply = await this.#patiently(this.#admin, (admin) =>
      admin.describeConfigs({ resources, includeSynonyms: false }),
    );
    return new Map(
      reply.resources.map(({ resourceName, configEntries }) => [
        withoutNamespace(this.settings, resourceName),
        Object.fromEntries(configEntries.map((entry) => [entry.configName, entry.configValue])),
      ]),
    );
  }

  /** The topic's other settings stay as they are. */
  setTopicConfig(topic: Topic, name: string, value: string): Promise<void> {
    return this.#patiently(this.#cluster, async (cluster) =>
      setTopicConfig(await anyBroker(cluster), namespaced(this.settings, topic), name, value),
    );
  }

  /** A topic that is deleted and made again gets a new id. Brokers before 2.8 give none. */
  topicIds(topics: readonly Topic[]): Promise<Record<string, string>> {
    return this.#patiently(this.#cluster, async (cluster) => {
      const broker = await anyBroker(cluster);
      const ids = await readTopicIds(
        broker,
        topics.map((topic) => namespaced(this.settings, topic)),
      );
      return Object.fromEntries(ids.map(([name, id]) => [withoutNamespace(this.settings, name), id]));
    });
  }

  starts(topics: readonly Topic[]): Promise<Offsets> {
    return this.offsetsAt(topics, earliest);
  }

  /** Lies behind everything acknowledged, open transactions included. */
  ends(topics: readonly Topic[]): Promise<Offsets> {
    return this.offsetsAt(topics, latest);
  }

  /** The first offset stored at or after a time; -1 where there is none. */
  offsetsAt(topics: readonly Topic[], timestampMs: number): Promise<Offsets> {
    const names = topics.map((topic) => namespaced(this.settings, topic));
    return this.#patiently(this.#cluster, async (cluster) => {
      await cluster.addMultipleTargetTopics(names);
      await cluster.refreshMetadata();
      const asked = names.map((topic) => ({
        topic,
        fromTimestamp: timestampMs,
        partitions: cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => ({ partition: partitionId })),
      }));
      const offline = names.find((topic) => cluster.findTopicPartitionMetadata(topic).some(({ leader }) => leader < 0));
      if (offline) throw topicError(leaderNotAvailable, offline);
      const found = await cluster.fetchTopicsOffset(asked as never);
      return Object.fromEntries(
        found.flatMap(({ topic, partitions }) =>
          partitions.map(({ partition, offset }) => [
            partitionName(withoutNamespace(this.settings, topic), partition),
            Number(offset),
          ]),
        ),
      );
    });
  }

  /** Deletes each partition's records below an offset, for good. */
  async deleteBefore(offsets: Offsets): Promise<void> {
    for (const [name, offset] of Object.entries(offsets)) {
      const { topic: bareTopic, partition } = splitPartitionName(name);
      const topic = namespaced(this.settings, bareTopic);
      await this.#patiently(this.#cluster, async (cluster) => {
        await cluster.addTargetTopic(topic);
        await cluster.refreshMetadataIfNecessary();
        const { leader } = cluster
          .findTopicPartitionMetadata(topic)
          .find(({ partitionId }) => partitionId === partition)!;
        if (leader < 0) throw topicError(leaderNotAvailable, topic);
        await deleteRecords(await cluster.findBroker({ nodeId: String(leader) }), topic, partition, offset);
      });
    }
  }

  async committed({ group, topic, partition, isForeign }: Position): Promise<number | undefined> {
    const commits = await (isForeign ? this.foreign : this).#commitsOf(groupIdOf(this.settings, group), [topic]);
    return commits[partitionName(topic, partition)]?.offset;
  }

  /** For a group that has no members. */
  async commit(group: string, offsets: Offsets | Commits): Promise<void> {
    const groupId = groupIdOf(this.settings, group);
    const request = { groupId, groupGenerationId: -1, memberId: '', topics: byTopic(this.settings, offsets) };
    if (request.topics.length === 0) return;
    await this.#patiently(this.#cluster, async (cluster) => {
      await cluster.refreshMetadataIfNecessary();
      await (await cluster.findGroupCoordinator({ groupId })).offsetCommit(request);
    });
  }

  /** Of this namespace's groups, without its prefix. */
  async groupsStartingWith(start: string): Promise<string[]> {
    const { groups } = await this.#patiently(this.#admin, (admin) => admin.listGroups());
    const ids = groups.map(({ groupId }) => groupId).filter((id) => id.startsWith(groupIdOf(this.settings, start)));
    return ids.map((id) => id.slice(groupIdOf(this.settings, '').length));
  }

  /** Partitions with no committed offset are left out. */
  commitsOf(group: string, topics: readonly Topic[]): Promise<Commits> {
    return this.#commitsOf(groupIdOf(this.settings, group), topics);
  }

  async #commitsOf(groupId: string, topics: readonly Topic[]): Promise<Commits> {
    const replies = await this.#patiently(this.#admin, (admin) =>
      admin.fetchOffsets({ groupId, topics: topics.map((topic) => namespaced(this.settings, topic)) }),
    );
    const commits: Commits = {};
    for (const { topic, partitions } of replies) {
      for (const { partition, offset, metadata } of partitions.filter((one) => Number(one.offset) >= 0)) {
        commits[partitionName(withoutNamespace(this.settings, topic), partition)] = {
          offset: Number(offset),
          metadata: metadata ?? undefined,
        };
      }
    }
    return commits;
  }

  close(): void {
    this.#admin.close();
    this.#cluster.close();
    this.#foreign?.close();
  }

  /** Any failure gets a second try, since it may only be an old connection's. */
  async #patiently<T, R>(connection: Connection<T>, work: (opened: T) => Promise<R>): Promise<R> {
    for (let failures = 1; ; failures++) {
      try {
        return await connection.use(work);
      } catch (error) {
        if (failures > (settling.test(kafkaErrorType(error) ?? '') ? 7 : 1)) throw error;
        await sleep(backoffMs(failures));
      }
    }
  }
}

/** Whether topics were refused for their settings. */
export function isAgainstPolicy(error: unknown): boolean {
  const { errors = [] } = Object((error as Error).cause) as { errors?: unknown[] };
  return errors.some((one) => /^(POLICY_VIOLATION|INVALID_CONFIG|INVALID_REQUEST)$/.test(kafkaErrorType(one) ?? ''));
}

async function anyBroker(cluster: Cluster): Promise<Broker> {
  await cluster.refreshMetadataIfNecessary();
  return cluster.findBroker({ nodeId: String(cluster.getNodeIds()[0]) });
}
