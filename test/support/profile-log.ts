// profile-events as compaction would leave it.

import { headersOf } from '../../streams/consumer/dead-letters.ts';
import { lisbon, person } from './feed-world.ts';
import { plainKafka, textRecord, topicOf } from './kafka.ts';
import type { World } from './world.ts';

export const profileRecord = (user: string, more = {}, key = user) =>
  textRecord(JSON.stringify({ ...person(user, lisbon), ...more }), key);

export async function lastRecords(world: World) {
  const records = await world.records('profile-events');
  return [...new Map(records.map((one) => [`${one.partition} ${one.key.toString('hex')}`, one])).values()];
}

/** As a producer with another partitioner does. */
export async function writeToPartition(world: World, partition: number, record: object) {
  const producer = plainKafka(world).producer();
  await producer.connect();
  await producer.send({ topic: topicOf(world, 'profile-events'), messages: [{ ...record, partition }] });
}

/** Gives a new namespace only the last record under each key, each at the version that it had. */
export async function compactedCopy(world: World, copy: World) {
  const records = (await lastRecords(world)).map((record) => ({
    key: record.key,
    value: record.value,
    headers: { 'requite.origin': `${record.partition}:${record.offset}:${record.timestampMs}`, ...headersOf(record) },
  }));
  await copy.publishRaw('profile-events', ...records);
}
