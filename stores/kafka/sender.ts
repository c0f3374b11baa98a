import { RequiteError } from '../../schemas/errors.ts';
import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import type { Settings } from '../settings.ts';
import { backoffMs, Pace } from '../timing.ts';
import { Connection } from './connection.ts';
import { type Cluster, produce, storedIn } from './kafkajs.ts';
import { namespaced } from './names.ts';
import type { OutgoingRecord } from './outgoing-record.ts';
import { sizeOf } from './outgoing-record.ts';
import { type Delivery, PartitionQueue, type Queued } from './partition-queue.ts';
import { partitionOf } from './partitioner.ts';

/**
 * Writes records with acks=all, each at least once, and in order per partition.
 *
 * It goes round kafkajs's producer, which can report records as sent that were not: when a leader moves during a send,
 * and when it reuses a sequence number after a lost reply. Here a partition has one batch in flight, a batch counts
 * only if the reply names its partition, and a failure ends the connection before the batch is sent again.
 */
export class Sender {
  readonly #settings: Settings;
  readonly #deliveryTimeoutMs: number;
  readonly #connection: Connection<Cluster>;
  readonly #queues = new Map<Topic, PartitionQueue[]>();
  readonly #busyLeaders = new Set<number>();
  readonly #pace = new Pace(limits.sendPaceMs);
  #queuedBytes = 0;
  #failures = 0;
  #lastError: unknown;
  #pumpScheduled = false;
  #watchdog: NodeJS.Timeout | undefined;

  constructor(settings: Settings, topics: readonly Topic[], deliveryTimeoutMs: number = limits.deliveryTimeoutMs) {
    this.#settings = settings;
    this.#deliveryTimeoutMs = deliveryTimeoutMs;
    for (const topic of topics) this.#queues.set(topic, []);
    this.#connection = new Connection(settings, (client) =>
      client.cluster(topics.map((topic) => namespaced(settings, topic))),
    );
  }

  /** Learns the topics' partitions. Call it before the first send. */
  async connect(): Promise<void> {
    await this.#connection.use(async (cluster) => this.#addQueues(cluster));
    this.#watchdog ??= setInterval(() => this.#failStalled(), this.#deliveryTimeoutMs / 10).unref();
  }

  /** Records given in one turn of the event loop, or while a request is in flight, share a batch. */
  async send(topic: Topic, record: OutgoingRecord, toPartition?: number): Promise<Delivery> {
    const { records, stored } = this.enqueue(topic, record, toPartition);
    const index = records.count - 1;
    const { partition, offset, timestampMs } = await stored;
    return { partition, offset: offset + index, timestampMs };
  }

  /** For those who need not know a record's place. The records of a batch share one promise, which is much cheaper. */
  enqueue(topic: Topic, record: OutgoingRecord, toPartition?: number): Queued {
    const queues = this.#queues.get(topic)!;
    const queue = queues[toPartition ?? (record.key ? partitionOf(record.key, queues.length) : 0)];
    if (!queue) throw new RequiteError('UNAVAILABLE', `Partition ${toPartition} of ${topic} is not known yet.`);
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
    this.#connection.close();
  }

  #allQueues(): PartitionQueue[] {
    return ([] as PartitionQueue[]).concat(...this.#queues.values()); // `flat` is ten times slower.
  }

  #addQueues(cluster: Cluster): void {
    for (const [topic, queues] of this.#queues) {
      const name = namespaced(this.#settings, topic);
      const count = cluster.findTopicPartitionMetadata(name).length;
      while (queues.length < count) queues.push(new PartitionQueue(name, queues.length));
    }
  }

  #schedulePump(): void {
    if (this.#pumpScheduled) return;
    this.#pumpScheduled = true;
    const pump = (): void => {
      this.#pumpScheduled = false;
      if (this.#allQueues().some((queue) => queue.ready)) void this.#guarded((cluster) => this.#startRequests(cluster));
    };
    const waitMs =
      this.#failures > 0 ? Math.min(backoffMs(this.#failures), this.#deliveryTimeoutMs / 4) : this.#pace.waitMs;
    if (waitMs < 1) setImmediate(pump);
    else setTimeout(pump, waitMs);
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
    await cluster.refreshMetadataIfNecessary();
    this.#addQueues(cluster);
    const byLeader = new Map<number, PartitionQueue[]>();
    for (const queue of this.#allQueues().filter((one) => one.ready)) {
      const partitions = cluster.findTopicPartitionMetadata(queue.topic);
      const leader = partitions.find((one) => one.partitionId === queue.partition)?.leader ?? -1;
      if (!this.#busyLeaders.has(leader)) byLeader.set(leader, [...(byLeader.get(leader) ?? []), queue]);
    }
    await Promise.all([...byLeader].map(([leader, queues]) => this.#produce(cluster, leader, queues)));
  }

  async #produce(cluster: Cluster, leader: number, queues: PartitionQueue[]): Promise<void> {
    this.#busyLeaders.add(leader);
    this.#pace.begin();
    const batches = queues.map((queue) => ({ queue, records: queue.take() }));
    try {
      const topicData = [...new Set(queues.map((queue) => queue.topic))].map((topic) => ({
        topic,
        partitions: batches
          .filter(({ queue }) => queue.topic === topic)
          .map(({ queue, records }) => ({ partition: queue.partition, records })),
      }));
      const broker = await cluster.findBroker({ nodeId: String(leader) });
      const timeout = limits.kafkaRequestTimeoutMs - 1_000;
      const reply = await produce(broker, { acks: -1, timeout, topicData });
      for (const queue of queues) {
        const { offset, atMs } = storedIn(reply, queue.topic, queue.partition);
        this.#queuedBytes -= queue.confirm(offset, atMs);
      }
      this.#failures = 0;
      this.#lastError = undefined;
    } finally {
      for (const queue of queues) queue.release();
      this.#busyLeaders.delete(leader);
    }
    this.#schedulePump();
  }

  #failStalled(): void {
    for (const queue of this.#allQueues()) {
      if (queue.stalledMs < this.#deliveryTimeoutMs) continue;
      const cause = this.#lastError instanceof Error ? ` ${this.#lastError.message}` : '';
      const reason = `Kafka did not confirm a write within ${this.#deliveryTimeoutMs} ms; it may still be stored.${cause}`;
      this.#queuedBytes -= queue.failAll(new RequiteError('UNAVAILABLE', reason, { cause: this.#lastError }));
    }
  }
}
