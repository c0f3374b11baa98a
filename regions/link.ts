import { messageOf, RequiteError } from '../schemas/errors.ts';
import { outboundTopic, type Topic } from '../schemas/topics.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { splitPartitionName } from '../stores/kafka/names.ts';
import { moveCheckpoints, readCheckpoints } from '../stores/postgres/checkpoints.ts';
import { eitherSignal, sleep } from '../stores/timing.ts';
import { noEvents } from '../streams/codec/logged-events.ts';
import { type Consumer, consumerWorker } from '../streams/consumer/consumer.ts';
import { DeadLetters } from '../streams/consumer/dead-letters.ts';
import type { Assignment } from '../streams/consumer/worker.ts';
import { EventLog } from '../streams/event-log.ts';
import { untilFailover, whereNow } from './failover.ts';
import { regionLimits } from './limits.ts';
import { readMessages } from './messages.ts';
import { linkName } from './positions.ts';
import type { Region } from './region-map.ts';
import { type IntakeParts, takeIn } from './take-in.ts';

/** Reads from the region, and from its standby once that is promoted. */
export async function followLink(
  parts: IntakeParts,
  eventLog: EventLog,
  given: Region,
  assignment: Assignment,
): Promise<void> {
  const region = await whereNow(parts.db, given);
  if (!region.standby) return readLink(parts, eventLog, region, assignment);
  const over = new AbortController();
  const { signal, release } = eitherSignal(assignment.signal, over.signal);
  const failover = untilFailover(parts.db, eventLog.admin.settings, region, signal).finally(() => over.abort());
  failover.catch(() => {}); // It is awaited in its turn.
  try {
    await readLink(parts, eventLog, region, { ...assignment, signal });
    await failover;
  } catch (error) {
    // A region that refuses at once must leave its standby the time to answer.
    await Promise.race([failover, sleep(regionLimits.failoverCheckMs * 2, signal)]);
    if (!signal.aborted) throw error;
  } finally {
    over.abort();
    release();
  }
  if (!assignment.signal.aborted) await followLink(parts, eventLog, given, assignment);
}

/**
 * Reads another region's outbound topic, or a mirrored copy of it, for one assignment. The copies of this worker form their
 * group on this region's brokers, over its own outbound partitions, so they need only the right to read elsewhere.
 */
async function readLink(
  parts: IntakeParts,
  { admin, schemas, log }: EventLog,
  region: Region,
  assignment: Assignment,
): Promise<void> {
  const remote = new KafkaAdmin({ ...admin.settings, ...region.outbound });
  let deadLetters: DeadLetters | undefined;
  const hangUp = (): void => remote.close();
  assignment.signal.addEventListener('abort', hangUp);
  try {
    const seats = Object.keys(await admin.ends([outboundTopic])).length;
    const ours = new Set(assignment.partitions.map((name) => splitPartitionName(name).partition));
    const topic = await describeTopic(remote);
    const partitions = topic.partitions.filter((name) => ours.has(splitPartitionName(name).partition % seats));
    if (partitions.length === 0) return;
    deadLetters = new DeadLetters(admin, log, [sourceTopicOf(region)], topic.id);
    await consumerWorker(
      new EventLog(remote, schemas, log),
      linkConsumer(parts, region, remote, topic, deadLetters),
    ).work({
      ...assignment,
      partitions,
    });
  } catch (cause) {
    // Not even a gap in the other region's log may stop this region's matching.
    throw new RequiteError('UNAVAILABLE', `Events from ${region.name} wait: ${messageOf(cause)}`, { cause });
  } finally {
    assignment.signal.removeEventListener('abort', hangUp);
    deadLetters?.close();
    hangUp();
  }
}

const sourceTopicOf = ({ name }: Region): Topic => `region-events.${name}`;

interface RemoteTopic {
  id: string;
  partitions: string[];
}

async function describeTopic(admin: KafkaAdmin): Promise<RemoteTopic> {
  const partitions = Object.keys(await admin.ends([outboundTopic])).sort();
  return { id: (await admin.topicIds([outboundTopic]))[outboundTopic] ?? '', partitions };
}

function linkConsumer(
  parts: IntakeParts,
  region: Region,
  remote: KafkaAdmin,
  topic: RemoteTopic,
  deadLetters: DeadLetters,
): Consumer<unknown, ReturnType<typeof readMessages>> {
  // A new topic, or a mirror in place of the original, has other offsets and is read from its start.
  const position = `${linkName(region.name)} ${topic.id}`;
  let checkedAtMs = performance.now();
  return {
    name: linkName(region.name),
    topics: [outboundTopic],
    ownsDeadLetters: [],
    paceMs: () => regionLimits.paceMs,
    checkpoints: () => readCheckpoints(parts.db, position),
    decode: async (records) => ({ ...noEvents(), ...readMessages(records, parts.map.here) }),
    async handle(batch) {
      await deadLetters.write(batch.bad.map((bad) => ({ ...bad, record: bad.record.inTopic(sourceTopicOf(region)) })));
      await takeIn(parts, region.name, batch.messages);
      await moveCheckpoints(parts.db, position, batch);
      if (performance.now() - checkedAtMs < regionLimits.topicCheckMs) return;
      checkedAtMs = performance.now();
      if (JSON.stringify(await describeTopic(remote)) !== JSON.stringify(topic))
        throw new Error('Its topic has changed.');
    },
  };
}
