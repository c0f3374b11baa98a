// Reads the topics as any outside consumer would: kafkajs's consumer, read_committed, and avsc with the writer's schema.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import avro from 'avsc';
import type { KafkaMessage } from 'kafkajs';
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

async function decoded(servers: Servers, records: Logged[]): Promise<Logged[]> {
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

/** Follows the namespace's topics from their start. A consumer that fails is replaced. */
export function newWitness(servers: Servers, namespace: string) {
  const topics = topicsOf(namespace);
  const reached: Record<string, number> = {};
  const records = new Map<string, Logged>();
  const over = new AbortController();
  let following: Promise<void> | undefined;

  async function followUntilFailure() {
    const retry = { retries: 2, restartOnFailure: async () => false };
    const consumer = servers.kafka.consumer({
      groupId: randomUUID(),
      readUncommitted: false,
      maxWaitTimeInMs: 300,
      retry,
    });
    const ended = new Promise((resolve) => {
      consumer.on(consumer.events.CRASH, resolve);
      over.signal.addEventListener('abort', resolve);
    });
    // Also for a batch with only transaction markers, which never comes to `eachBatch`.
    consumer.on(consumer.events.END_BATCH_PROCESS, ({ payload: { topic, partition, lastOffset } }) => {
      reached[`${topic}:${partition}`] = Math.max(reached[`${topic}:${partition}`] ?? 0, Number(lastOffset) + 1);
    });
    try {
      await consumer.connect();
      await consumer.subscribe({ topics, fromBeginning: true });
      await consumer.run({
        autoCommit: false,
        async eachBatch({ batch: { topic, partition, messages } }) {
          for (const message of messages)
            records.set(`${topic}:${partition}:${message.offset}`, loggedOf(topic, partition, message));
        },
      });
      if (!over.signal.aborted) await ended;
    } finally {
      await consumer.disconnect();
    }
  }

  function start() {
    fixAbortOrder();
    following ??= (async () => {
      while (!over.signal.aborted) await followUntilFailure().catch(() => sleep(300));
    })();
  }

  return {
    start,
    has: (partition: string, below: number) => (reached[partition] ?? 0) >= below,

    /** Every committed record so far, in order per partition. A dead letter that was only moved counts once. */
    async read() {
      start();
      const ends = await logEnds(servers, topics);
      await until('the last record', () => Object.entries(ends).every(([name, end]) => (reached[name] ?? 0) >= end));
      return decoded(
        servers,
        [...records.values()].filter(({ headers }) => !('requite.first-stored-at' in headers)),
      );
    },

    async stop() {
      over.abort();
      await following;
    },
  };
}

export type Witness = ReturnType<typeof newWitness>;

function loggedOf(topic: string, partition: number, { offset, timestamp, key, value, headers }: KafkaMessage): Logged {
  return {
    topic,
    partition,
    offset: Number(offset),
    loggedAtMs: Number(timestamp),
    key: key?.toString(),
    bytes: value?.toString('hex') ?? '',
    headers: Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, String(text)])),
  };
}
