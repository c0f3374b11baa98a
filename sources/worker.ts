import type { ReadSide } from '../projections/read-side.ts';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import type { Topic } from '../schemas/topics.ts';
import { splitPartitionName } from '../stores/kafka/names.ts';
import { sleep } from '../stores/timing.ts';
import { consumerWorker } from '../streams/consumer/consumer.ts';
import type { Assignment, Worker } from '../streams/consumer/worker.ts';
import { EventLog } from '../streams/event-log.ts';
import { SourceConsumer } from './consumer.ts';
import { sourceLimits } from './limits.ts';
import { describeSourceTopic, type SourceTopic } from './position.ts';
import type { Source } from './source.ts';

/** A group needs a topic that exists. So the copies of a worker share out this one's partitions, and the source's follow those. */
const seatTopic: Topic = 'swipe-events';

export function sourceWorker(source: Source, eventLog: EventLog, stores: Pick<ReadSide, 'db' | 'profiles'>): Worker {
  const { admin, schemas, log } = eventLog;
  let hasWarned = false;

  /** Undefined if the assignment ends first. */
  async function awaitPartitions({
    partitions,
    signal,
    progress,
  }: Assignment): Promise<{ topic: SourceTopic; partitions: string[] } | undefined> {
    const seats = Object.keys(await admin.ends([seatTopic])).length;
    const ours = new Set(partitions.map((name) => splitPartitionName(name).partition));
    for (; !signal.aborted; await sleep(sourceLimits.topicCheckMs, signal)) {
      const topic = await describeSourceTopic(source, admin);
      const names = Object.keys(topic?.ends ?? {}).filter((name) =>
        ours.has(splitPartitionName(name).partition % seats),
      );
      if (topic && names.length > 0) return { topic, partitions: names };
      if (!topic && !hasWarned)
        log.warn({ worker: source.name }, `Waiting for the topic ${source.topic}, which does not exist yet.`);
      hasWarned = true;
      progress(0);
    }
    return undefined;
  }

  async function work(assignment: Assignment): Promise<void> {
    const share = await awaitPartitions(assignment);
    if (!share) return;
    const ownShare = { ...assignment, partitions: share.partitions };
    const consumer = new SourceConsumer(source, share.topic, eventLog, stores, ownShare);
    try {
      await consumerWorker(new EventLog(admin.foreign, schemas, log), consumer).work(ownShare);
    } catch (cause) {
      // Not even a gap in the app's topic may stop the other workers.
      if (!assignment.signal.aborted)
        throw new RequiteError('UNAVAILABLE', `Records of ${source.topic} wait: ${messageOf(cause)}`, { cause });
    } finally {
      consumer.close();
    }
  }

  return { name: source.name, topics: [seatTopic], work };
}
