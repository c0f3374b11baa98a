import type { Topic } from '../../schemas/topics.ts';
import { partitionName } from '../../stores/kafka/names.ts';
import type { Assignment, Worker } from './worker.ts';

/**
 * A worker of which one copy leads, while the others stand by. Its consumer group is the election: Kafka assigns
 * partition 0 of `electionTopic` to one member, and to another when that one leaves or falls silent. No record of the
 * topic is read, so any that exists will do.
 *
 * A leader that was cut off may go on for a moment beside its successor. So its work must be repeatable, or fenced.
 */
export function electedWorker(
  name: string,
  lead: (term: Assignment) => Promise<void>,
  electionTopic: Topic = 'dead-letters',
): Worker {
  return {
    name,
    topics: [electionTopic],
    async work(assignment) {
      const isLeader = assignment.partitions.includes(partitionName(electionTopic, 0));
      if (isLeader) await lead(assignment);
    },
  };
}
