import type { Topic } from '../../schemas/topics.ts';
import { limits } from '../limits.ts';
import type { Offsets } from '../offsets.ts';
import type { Settings } from '../settings.ts';
import { sleep } from '../timing.ts';
import type { KafkaAdmin, Position } from './admin.ts';
import { EncodedRecords } from './encoded-records.ts';
import {
  Client,
  type Cluster,
  gzip,
  isTooLarge,
  kafkaErrorType,
  kafkaUnavailable,
  type ProduceReply,
  produce,
  storedIn,
  type Transactions,
} from './kafkajs.ts';
import { byTopic, namespaced, partitionName } from './names.ts';
import type { OutgoingRecord } from './outgoing-record.ts';
import { sizeOf } from './outgoing-record.ts';
import { partitionOf } from './partitioner.ts';
import { sizeLimitOf } from './size-limits.ts';

interface PartitionBatch {
  partition: number;
  messages: OutgoingRecord[];
  bytes: number;
}

/**
 * Writes records and a position in one Kafka transaction. Opening it fences whoever wrote that position before.
 *
 * Its first failure ends it. It never aborts: a failed abort wedges kafkajs, and a late one can end the next
 * transaction. The transactor that is opened next has the broker settle the old transaction.
 *
 * It goes round kafkajs's producer, and sends no batch twice. When one broker of several refuses a send, that producer
 * sends again to those that have not answered yet, under new sequence numbers, and the transaction holds both copies.
 */
export class Transactor {
  readonly #settings: Settings;
  readonly #client: Client;
  readonly #position: Position;
  readonly #topic: Topic;

  #cluster!: Cluster;
  #transactions!: Transactions;
  /** The position last committed, if Kafka knows one. */
  committed: number | undefined;

  private constructor(settings: Settings, position: Position, topic: Topic) {
    this.#settings = settings;
    this.#position = position;
    this.#topic = topic;
    this.#client = new Client(settings);
  }

  /** Records go to `topic`, unless they name another. */
  static async open(admin: KafkaAdmin, position: Position, topic: Topic): Promise<Transactor> {
    const { settings } = admin;
    const transactor = new Transactor(settings, position, topic);
    await transactor.#orClose(async () => {
      const id = namespaced(settings, `requite.${position.group}.${position.topic}.${position.partition}`);
      transactor.#cluster = await transactor.#client.cluster([namespaced(settings, topic)]);
      transactor.#transactions = transactor.#client.transactions(transactor.#cluster, id);
      await whenLastHasEnded(() => transactor.#transactions.initProducerId());
      // Only now: until it was fenced, the predecessor could still move the position.
      transactor.committed = await admin.committed(position);
    });
    return transactor;
  }

  /** Returns, for each partition written to, an offset that lies behind the new records. `others` are committed for the same group. */
  commit(records: (OutgoingRecord & { topic?: Topic })[], position: number, others: Offsets = {}): Promise<Offsets> {
    return this.#orClose(async () => {
      this.#transactions.beginTransaction();
      const written: Offsets = {};
      for (const target of new Set(records.map(({ topic = this.#topic }) => topic))) {
        const some = records.filter(({ topic = this.#topic }) => topic === target);
        Object.assign(written, await this.#send(target, some));
      }
      const { group, topic, partition, isForeign } = this.#position;
      const offsets = {
        consumerGroupId: namespaced(this.#settings, `requite.${group}`),
        topics: [
          {
            topic: isForeign ? topic : namespaced(this.#settings, topic),
            partitions: [{ partition, offset: String(position) }],
          },
          ...byTopic(this.#settings, others),
        ],
      };
      await whenLastHasEnded(() => this.#transactions.sendOffsets(offsets));
      await this.#transactions.commit();
      this.committed = position;
      return written;
    });
  }

  /** An empty transaction: a write that no consumer sees, which lets a broker end a segment that is due. */
  markEveryPartition(): Promise<void> {
    return this.#orClose(async () => {
      const topic = namespaced(this.#settings, this.#topic);
      await this.#cluster.refreshMetadataIfNecessary();
      const partitions = this.#cluster
        .findTopicPartitionMetadata(topic)
        .map(({ partitionId }) => ({ partition: partitionId }));
      this.#transactions.beginTransaction();
      await whenLastHasEnded(() => this.#transactions.addPartitionsToTransaction([{ topic, partitions }]));
      await this.#transactions.commit();
    });
  }

  close(): void {
    this.#client.destroy();
  }

  async #send(target: Topic, records: OutgoingRecord[]): Promise<Offsets> {
    const topic = namespaced(this.#settings, target);
    await this.#cluster.addTargetTopic(topic);
    await this.#cluster.refreshMetadataIfNecessary();
    const metadata = this.#cluster.findTopicPartitionMetadata(topic);
    const leaders = new Map(metadata.map(({ partitionId, leader }) => [partitionId, leader]));
    const rounds = inRounds(records, leaders.size, sizeLimitOf(this.#settings, topic).batchBytes);
    await whenLastHasEnded(() => this.#transactions.addPartitionsToTransaction([{ topic, partitions: rounds[0]! }]));
    const written: Offsets = {};
    for (const round of rounds) {
      const requests = [...new Set(round.map(({ partition }) => leaders.get(partition)))].map((leader) => {
        const batches = round.filter(({ partition }) => leaders.get(partition) === leader);
        return this.#produce(String(leader), target, batches);
      });
      Object.assign(written, ...(await Promise.all(requests)));
    }
    return written;
  }

  async #produce(nodeId: string, target: Topic, batches: PartitionBatch[]): Promise<Offsets> {
    const topic = namespaced(this.#settings, target);
    const transactions = this.#transactions;
    const partitions = batches.map(({ partition, messages }) => {
      const firstSequence = transactions.getSequence(topic, partition);
      transactions.updateSequence(topic, partition, messages.length);
      return { partition, messages, records: new EncodedRecords(messages), firstSequence };
    });
    const broker = await this.#cluster.findBroker({ nodeId });
    const request = {
      transactionalId: transactions.getTransactionalId(),
      producerId: transactions.getProducerId(),
      producerEpoch: transactions.getProducerEpoch(),
      acks: -1,
      timeout: limits.kafkaRequestTimeoutMs - 1_000,
      topicData: [{ topic, partitions }],
    };

    // A dead letter's record may have arrived compressed, and be too large for a broker otherwise.
    const sending: Promise<ProduceReply> =
      target === 'dead-letters' ? broker.produce({ ...request, compression: gzip }) : produce(broker, request);
    try {
      const reply = await sending;
      const endOf = ({ partition, messages }: PartitionBatch): number =>
        storedIn(reply, topic, partition).offset + messages.length;
      return Object.fromEntries(batches.map((batch) => [partitionName(target, batch.partition), endOf(batch)]));
    } catch (error) {
      // The next transactor then sends less at a time.
      const largest = batches.reduce((one, other) => (other.bytes > one.bytes ? other : one));
      if (isTooLarge(error)) sizeLimitOf(this.#settings, topic).noteRefusal(largest.messages.length, largest.bytes);
      throw error;
    }
  }

  async #orClose<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      this.close();
      throw kafkaUnavailable(error, this.#settings);
    }
  }
}

/** Round n holds the nth batch of every partition that has one. A batch too large for a broker would fail for ever. */
function inRounds(records: OutgoingRecord[], partitions: number, batchBytes: number): PartitionBatch[][] {
  const rounds: PartitionBatch[][] = [];
  const filling = new Map<number, { batch: PartitionBatch; round: number }>();
  for (const record of records) {
    const partition = record.key ? partitionOf(record.key, partitions) : 0;
    const bytes = sizeOf(record);
    let last = filling.get(partition);
    if (!last || last.batch.bytes + bytes > batchBytes) {
      last = { batch: { partition, messages: [], bytes: 0 }, round: last ? last.round + 1 : 0 };
      filling.set(partition, last);
      rounds[last.round] ??= [];
      rounds[last.round]!.push(last.batch);
    }
    last.batch.messages.push(record);
    last.batch.bytes += bytes;
  }
  return rounds;
}

/** A transaction is refused until the last one's markers are written: a few milliseconds, where kafkajs waits 300. */
async function whenLastHasEnded(request: () => Promise<void>): Promise<void> {
  for (let waitMs = 2; ; waitMs *= 1.5) {
    try {
      return await request();
    } catch (error) {
      const passing = /CONCURRENT_TRANSACTIONS|COORDINATOR|LOAD_IN_PROGRESS/.test(kafkaErrorType(error) ?? '');
      if (!passing || waitMs > limits.retryMaxMs) throw error;
      await sleep(waitMs);
    }
  }
}
