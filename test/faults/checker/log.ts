// Reads the topics as any outside consumer would: kafkajs's consumer, read_committed, and avsc with the writer's schema.
import { randomUUID } from 'node:crypto';
import avro from 'avsc';
import { fixAbortOrder } from '../../support/abort-order.ts';
import { badRecordHeader } from '../history.ts';
import type { Servers } from '../servers.ts';
import { until } from '../until.ts';

export interface Logged {
  topic: string;
  partition: number;
  offset: number;
  loggedAtMs: number;
  key: string | undefined;
  /** In hex. A tombstone has none. */
  bytes: string;
  headers: Record<string, string>;
  /** Decoded, unless it is a tombstone, a bad record or a dead letter. */
  value?: Record<string, string & number>;
}

export const topicsOf = (namespace: string) =>
  ['swipe-events', 'block-events', 'profile-events', 'match-events', 'dead-letters'].map(
    (one) => `${namespace}.${one}`,
  );

export function logEnds(servers: Servers, topics: string[]) {
  return until('the ends of the log', () =>
    servers.asAdmin(async (admin) => {
      const ends: Record<string, number> = {};
      for (const topic of topics) {
        for (const { partition, high } of await admin.fetchTopicOffsets(topic))
          ends[`${topic}:${partition}`] = Number(high);
      }
      return ends;
    }),
  );
}

/** Every committed record of the namespace, in order per partition. */
export async function readLog(servers: Servers, namespace: string): Promise<Logged[]> {
  fixAbortOrder();
  const records = await until('the whole log', () => readRecords(servers, topicsOf(namespace)));
  const types = new Map<number, avro.Type>();
  for (const record of records) {
    if (!record.bytes || badRecordHeader in record.headers || record.topic.endsWith('dead-letters')) continue;
    const bytes = Buffer.from(record.bytes, 'hex');
    if (bytes[0] !== 0) {
      record.value = JSON.parse(bytes.toString());
      continue;
    }
    const id = bytes.readInt32BE(1);
    if (!types.has(id)) {
      const response = await fetch(`${servers.env.REQUITE_SCHEMA_REGISTRY_URL}/schemas/ids/${id}`);
      types.set(id, avro.Type.forSchema(JSON.parse((await response.json()).schema)));
    }
    record.value = { ...types.get(id).fromBuffer(bytes.subarray(5)) };
  }
  return records;
}

async function readRecords(servers: Servers, topics: string[]) {
  const ends = await logEnds(servers, topics);
  const reached: Record<string, number> = {};
  const records = new Map<string, Logged>();
  const consumer = servers.kafka.consumer({ groupId: randomUUID(), readUncommitted: false, maxWaitTimeInMs: 100 });
  // Also for a batch with only transaction markers, which never comes to `eachMessage`.
  consumer.on(consumer.events.END_BATCH_PROCESS, ({ payload: { topic, partition, lastOffset } }) => {
    reached[`${topic}:${partition}`] = Number(lastOffset) + 1;
  });
  try {
    await consumer.connect();
    await consumer.subscribe({ topics, fromBeginning: true });
    await consumer.run({
      autoCommit: false,
      async eachMessage({ topic, partition, message: { offset, timestamp, key, value, headers } }) {
        records.set(`${topic}:${partition}:${offset}`, {
          topic,
          partition,
          offset: Number(offset),
          loggedAtMs: Number(timestamp),
          key: key?.toString(),
          bytes: value?.toString('hex') ?? '',
          headers: Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, String(text)])),
        });
      },
    });
    await until('the last record', () => Object.entries(ends).every(([name, end]) => (reached[name] ?? 0) >= end));
    return [...records.values()];
  } finally {
    await consumer.disconnect();
  }
}
