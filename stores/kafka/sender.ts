import { messageOf, RequiteError } from '../../schemas/errors.ts';
import { badEvent } from '../../schemas/fields.ts';
import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';
import { backoffMs, Pace } from '../timing.ts';
import { Connection } from './connection.ts';
import type { ProduceReply } from './kafkajs.ts';
import {
  type Cluster,
  cachedMetadata,
  isForbidden,
  isTooLarge,
  kafkaUnavailable,
  leaderNotAvailable,
  produce,
  storedIn,
  topicError,
} from './kafkajs.ts';
import { namespaced } from './names.ts';
import type { OutgoingRecord } from './outgoing-record.ts';
import { sizeOf } from './outgoing-record.ts';
import { type Delivery, PartitionQueue, type Queued } from './partition-queue.ts';
import { partitionOf } from './partitioner.ts';
import { sizeLimitOf } from './size-limits.ts';

/**
 * Writes records with acks=all, each at least once, and in order per partition.
 *
 * It goes round kafkajs's producer, which can report records as sent that were not: when a leader moves during a send,
 * and when it reuses a sequence number after a lost reply. Here a partition has one batch in flight, and a batch counts
 * only if the reply names its partition. One that is refused is tried again by itself. A lost reply ends the connection
 * before its batches are sent again.
 */
export class Sender {
  readonly #settings: Settings;
  readonly #deliveryTimeoutMs: number;
  readonly #connection: Connection<Cluster>;
  readonly #queues = new Map<Topic, PartitionQueue[]>();
  /** Why a topic has no queues. */
  readonly #refusals = new Map<Topic, Error>();
  readonly #busyLeaders = new Set<number>();
  readonly #pace = new Pace(limits.sendPaceMs);
  #queuedBytes = 0;
  /** Of the connection, in a row. */
  #failures = 0;
  #lastError: unknown;
  #hasStaleLeaders = false;
  #pumpScheduled = false;
  #retryTimer: NodeJS.Timeout | undefined;
  #watchdog: NodeJS.Timeout | undefined;

  constructor(settings: Settings, topics: readonly Topic[], deliveryTimeoutMs: number = limits.deliveryTimeoutMs) {
    this.#settings = settings;
    this.#deliveryTimeoutMs = deliveryTimeoutMs;
    for (const topic of topics) this.#queues.set(topic, []);
    const names = topics.map((topic) => namespaced(settings, topic));
    this.#connection = new Connection(settings, (client) => client.cluster(names, { isLenient: true }));
  }

  /** Learns the topics' partitions. Call it before the first send. It needs rights on only one of the topics. */
  async connect(): Promise<void> {
    await this.#connection.use(async (cluster) => {
      this.#addQueues(cluster);
      const refusals = [...this.#refusals.values()];
      const fault = refusals.length === this.#queues.size ? refusals[0] : refusals.find((error) => !isForbidden(error));
      if (fault) throw fault;
    });
    this.#watchdog ??= setInterval(() => this.#failStalled(), this.#deliveryTimeoutMs / 10).unref();
  }

  /** Records given in one turn of the event loop, or while a request is in flight, share a batch. */
  async send(topic: Topic, record: OutgoingRecord, toPartition?: number): Promise<Delivery> {
    const batch = this.enqueue(topic, record, toPartition);
    const index = batch.records.count - 1;
    await batch.stored;
    return batch.deliveryOf(index);
  }

  /** For those who need not know a record's place. The records of a batch share one promise, which is much cheaper. */
  enqueue(topic: Topic, record: OutgoingRecord, toPartition?: number): Queued {
    const queues = this.#queues.get(topic)!;
    const queue = queues[toPartition ?? (record.key ? partitionOf(record.key, queues.length) : 0)];
    if (!queue) throw this.#unknown(topic, toPartition);
    const bytes = sizeOf(record);
    if (this.#queuedBytes + bytes > limits.sendQueueBytes) {
      const reason = `${limits.sendQueueBytes >> 20} MB are waiting for Kafka. Await earlier events before sending more.`;
      throw new RequiteError('UNAVAILABLE', reason);
    }
    this.#queuedBytes += bytes;
    this.#schedulePump();
    return queue.add(record, bytes);
  }

  /** Waits until everything given so far has been stored or has failed. */
  async close(): Promise<void> {
    await Promise.allSettled(this.#allQueues().map((queue) => queue.drained()));
    clearInterval(this.#watchdog);
    clearTimeout(this.#retryTimer);
    this.#watchdog = undefined;
    this.#connection.close();
  }

  #allQueues(): PartitionQueue[] {
    return ([] as PartitionQueue[]).concat(...this.#queues.values()); // `flat` is ten times slower.
  }

  #addQueues(cluster: Cluster): void {
    for (const [topic, queues] of this.#queues) {
      const name = namespaced(this.#settings, topic);
      const { topicErrorCode = 0, partitionMetadata = [] } = cachedMetadata(cluster, name) ?? {};
      while (queues.length < partitionMetadata.length)
        queues.push(new PartitionQueue(name, queues.length, sizeLimitOf(this.#settings, name)));
      if (topicErrorCode === 0) this.#refusals.delete(topic);
      else this.#refusals.set(topic, topicError(topicErrorCode, name));
    }
  }

  #unknown(topic: Topic, partition: number | undefined): RequiteError {
    // The right or the partition may be there by the next try.
    if (this.#watchdog) void this.#guarded((cluster) => this.#startRequests(cluster));
    const refusal = this.#refusals.get(topic);
    return refusal
      ? kafkaUnavailable(refusal, this.#settings)
      : new RequiteError('UNAVAILABLE', `Partition ${partition} of ${topic} is not known yet.`);
  }

  #schedulePump(): void {
    if (this.#pumpScheduled) return;
    this.#pumpScheduled = true;
    const waitMs =
      this.#failures > 0 ? Math.min(backoffMs(this.#failures), this.#deliveryTimeoutMs / 4) : this.#pace.waitMs;
    if (waitMs < 1) setImmediate(() => this.#pump());
    else setTimeout(() => this.#pump(), waitMs);
  }

  #pump(): void {
    this.#pumpScheduled = false;
    const waits = this.#allQueues().map((queue) => queue.waitMs);
    if (waits.includes(0)) void this.#guarded((cluster) => this.#startRequests(cluster));
    const retryMs = Math.min(...waits.filter((waitMs) => waitMs > 0));
    clearTimeout(this.#retryTimer);
    if (Number.isFinite(retryMs)) this.#retryTimer = setTimeout(() => this.#schedulePump(), retryMs);
  }

  async #guarded(work: (cluster: Cluster) => Promise<void>): Promise<void> {
    try {
      await this.#connection.use(work);
    } catch (error) {
      this.#failures++;
      this.#lastError = error;
      this.#schedulePump();
    }
  }

  async #startRequests(cluster: Cluster): Promise<void> {
    const isStale = this.#hasStaleLeaders;
    this.#hasStaleLeaders = false;
    await (isStale ? cluster.refreshMetadata() : cluster.refreshMetadataIfNecessary());
    this.#addQueues(cluster);
    const byLeader = new Map<number, PartitionQueue[]>();
    for (const queue of this.#allQueues().filter((one) => one.waitMs === 0)) {
      const { topicErrorCode, partitionMetadata } = cachedMetadata(cluster, queue.topic) ?? {};
      const leader = partitionMetadata?.find((one) => one.partitionId === queue.partition)?.leader ?? -1;
      if (leader < 0)
        this.#noteRefusal(queue, topicError(topicErrorCode || leaderNotAvailable, `${queue.topic}:${queue.partition}`));
      else if (!this.#busyLeaders.has(leader)) byLeader.set(leader, [...(byLeader.get(leader) ?? []), queue]);
    }
    await Promise.all([...byLeader].map(([leader, queues]) => this.#produce(cluster, leader, queues)));
  }

  async #produce(cluster: Cluster, leader: number, queues: PartitionQueue[]): Promise<void> {
    this.#busyLeaders.add(leader);
    this.#pace.begin();
    const batches = queues.map((queue) => ({ queue, records: queue.take() }));
    try {
      const broker = await cluster.findBroker({ nodeId: String(leader) }).catch((error) => {
        // Nothing has left, so the other brokers' connections can stay.
        for (const queue of queues) this.#noteRefusal(queue, error);
      });
      if (!broker) return;
      const topicData = [...new Set(queues.map((queue) => queue.topic))].map((topic) => ({
        topic,
        partitions: batches
          .filter(({ queue }) => queue.topic === topic)
          .map(({ queue, records }) => ({ partition: queue.partition, records })),
      }));
      const reply = await produce(broker, { acks: -1, timeout: limits.kafkaRequestTimeoutMs - 1_000, topicData });
      for (const queue of queues) this.#settle(queue, reply);
      this.#failures = 0;
      this.#lastError = undefined;
    } finally {
      for (const queue of queues) queue.release();
      this.#busyLeaders.delete(leader);
    }
    this.#schedulePump();
  }

  #settle(queue: PartitionQueue, reply: ProduceReply): void {
    try {
      const { offset, atMs } = storedIn(reply, queue.topic, queue.partition);
      this.#queuedBytes -= queue.confirm(offset, atMs);
    } catch (error) {
      if (!isTooLarge(error)) {
        this.#noteRefusal(queue, error);
        return;
      }
      this.#queuedBytes -= queue.noteTooLarge(
        badEvent(`the record is larger than the max.message.bytes of ${queue.topic}`),
      );
    }
  }

  /** Waiting gives nobody a right that they lack. */
  #noteRefusal(queue: PartitionQueue, error: unknown): void {
    this.#hasStaleLeaders = true;
    if (isForbidden(error)) this.#queuedBytes -= queue.failAll(kafkaUnavailable(error, this.#settings));
    else queue.retryLater(error, this.#deliveryTimeoutMs / 4);
    this.#schedulePump();
  }

  #failStalled(): void {
    for (const queue of this.#allQueues()) {
      if (queue.stalledMs < this.#deliveryTimeoutMs) continue;
      const cause = this.#lastError ?? queue.lastError;
      const reason = `Kafka did not confirm a write within ${this.#deliveryTimeoutMs} ms; it may still be stored.`;
      this.#queuedBytes -= queue.failAll(
        new RequiteError('UNAVAILABLE', cause ? `${reason} ${messageOf(cause)}` : reason, { cause }),
      );
    }
  }
}
