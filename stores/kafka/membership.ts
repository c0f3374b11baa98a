import { RequiteError } from '../../schemas/errors.ts';
import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import type { Commits } from '../offsets.ts';
import type { Settings } from '../settings.ts';
import { withDeadline } from '../timing.ts';
import { clientIdOf, groupIdOf, type ProcessIdentity } from './group-members.ts';
import { Client, type Consumer, kafkaUnavailable } from './kafkajs.ts';
import { namespaced, partitionName, splitPartitionName, withoutNamespace } from './names.ts';

/** The partitions that are ours until `ended` fires. */
export interface OwnedPartitions {
  partitions: string[];
  ended: AbortSignal;
}

/**
 * A seat in a consumer group, which only shares out the partitions. kafkajs's consumer is kept paused: it then sends
 * heartbeats by itself, however long a batch or a retry takes, and never fetches or resets an offset.
 */
export class Membership {
  readonly #settings: Settings;
  readonly #group: string;
  readonly #topics: string[];
  readonly #clientId: string | undefined;
  #seat: { client: Client; consumer: Consumer; clockWatch: NodeJS.Timeout } | undefined;
  #partitions: string[] = [];
  #ending = new AbortController();

  constructor(settings: Settings, worker: string, topics: readonly Topic[], process?: ProcessIdentity) {
    this.#settings = settings;
    this.#group = groupIdOf(settings, worker);
    this.#clientId = process && clientIdOf(process, settings.kafkaSessionTimeoutMs);
    this.#topics = topics.map((topic) => namespaced(settings, topic));
  }

  /** Joins the group, at first and after a crash. */
  async assignment(): Promise<OwnedPartitions> {
    if (!this.#seat) await this.#join();
    return { partitions: this.#partitions, ended: this.#ending.signal };
  }

  async commit(commits: Commits): Promise<void> {
    const offsets = Object.entries(commits).map(([name, { offset, metadata }]) => {
      const { topic, partition } = splitPartitionName(name);
      return { topic: namespaced(this.#settings, topic), partition, offset: String(offset), metadata };
    });
    if (offsets.length === 0) return;
    if (!this.#seat) throw new RequiteError('UNAVAILABLE', `No seat in the group ${this.#group}.`);
    await withDeadline(this.#seat.consumer.commitOffsets(offsets), limits.connectTimeoutMs, 'Kafka').catch((error) => {
      throw kafkaUnavailable(error);
    });
  }

  /** Leaving spares the other members the wait for our session to time out. */
  async leave(): Promise<void> {
    const seat = this.#seat;
    if (!seat) return;
    await withDeadline(seat.consumer.disconnect(), limits.connectTimeoutMs, 'Kafka').catch(() => {});
    this.#drop(seat.client);
  }

  async #join(): Promise<void> {
    const client = new Client(this.#settings, this.#clientId);
    const sessionTimeout = this.#settings.kafkaSessionTimeoutMs;
    const paceMs = Math.floor(sessionTimeout * 0.3);
    const consumer = client.kafka.consumer({
      groupId: this.#group,
      sessionTimeout,
      rebalanceTimeout: sessionTimeout,
      heartbeatInterval: paceMs - 1,
      maxWaitTimeInMs: paceMs,
      metadataMaxAge: 10_000, // How soon added partitions are shared out.
      allowAutoTopicCreation: false,
      retry: { retries: 5, restartOnFailure: async () => false },
    });
    // kafkajs times its heartbeats by the wall clock. After a jump ahead and back it would send none, and never learn that
    // the group has gone on without it.
    let heartbeatAtMs = Date.now();
    consumer.on(consumer.events.HEARTBEAT, () => {
      heartbeatAtMs = Date.now();
    });
    const clockWatch = setInterval(() => Date.now() < heartbeatAtMs - paceMs && this.#drop(client), paceMs).unref();
    this.#seat = { client, consumer, clockWatch };
    let crash: Error | undefined;
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      consumer.pause(this.#topics.map((topic) => ({ topic })));
      if (this.#seat?.client !== client) return;
      this.#assign(
        Object.entries(payload.memberAssignment).flatMap(([topic, partitions]) =>
          partitions.map((partition) => partitionName(withoutNamespace(this.#settings, topic), partition)),
        ),
      );
    });
    // After a crash kafkajs would leave the process alive and idle.
    consumer.on(consumer.events.CRASH, ({ payload }) => {
      crash = payload.error;
      this.#drop(client);
    });
    try {
      await consumer.connect();
      await consumer.subscribe({ topics: this.#topics });
      await consumer.run({ autoCommit: false, eachBatch: async () => {} });
      if (crash) throw crash;
    } catch (error) {
      this.#drop(client);
      throw kafkaUnavailable(error);
    }
  }

  #drop(client: Client): void {
    client.destroy();
    if (this.#seat?.client !== client) return;
    clearInterval(this.#seat.clockWatch);
    this.#seat = undefined;
    this.#assign([]);
  }

  #assign(partitions: string[]): void {
    this.#partitions = partitions;
    this.#ending.abort();
    this.#ending = new AbortController();
  }
}
