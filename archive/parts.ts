import type { ReadSide } from '../projections/read-side.ts';
import { type ArchivedTopic, isArchived } from '../schemas/topics.ts';
import { splitPartitionName } from '../stores/kafka/names.ts';
import type { Archive } from '../streams/archive/archive.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { EventLog } from '../streams/event-log.ts';

/** What the archive's steps work on. Of the read side they use PostgreSQL alone. */
export interface ArchiveParts extends Pick<ReadSide, 'settings' | 'shards' | 'db' | 'erased' | 'blocks'> {
  eventLog: EventLog;
  /** The workers that must have passed a record before Kafka may lose it. */
  readers(): Promise<WorkerPosition[]>;
}

/** One go at some partitions. */
export interface Pass extends ArchiveParts {
  archive: Archive;
  partitions: string[];
  signal?: AbortSignal;
  progress(records: number): void;
}

export function topicOf(name: string): ArchivedTopic {
  const { topic } = splitPartitionName(name);
  if (!isArchived(topic)) throw new Error(`${topic} is not archived.`);
  return topic;
}

/** What belongs to no partition falls to whoever has this one. */
export const choresPartition = 'block-events:0';
