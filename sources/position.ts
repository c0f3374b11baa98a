import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { isForbidden } from '../stores/kafka/kafkajs.ts';
import type { Offsets } from '../stores/offsets.ts';
import { readCheckpoints } from '../stores/postgres/checkpoints.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import type { Source } from './source.ts';

export interface SourceTopic {
  /** Under which its checkpoints are stored. A topic that is made anew has other offsets, and so another. */
  checkpointName: string;
  ends: Offsets;
}

/** Undefined while it does not exist. A connector makes it with the table's first row. */
export async function describeSourceTopic(
  { name, topic }: Source,
  { foreign }: KafkaAdmin,
): Promise<SourceTopic | undefined> {
  if ((await foreign.topicStates([topic])).get(topic) === 'missing') return undefined;
  const id = (await foreign.topicIds([topic]))[topic] ?? '';
  return { checkpointName: `${name} ${id}`, ends: await foreign.ends([topic]) };
}

export function sourcePosition(source: Source, admin: KafkaAdmin, db: Sql): WorkerPosition {
  // A process that only shows the status may have no right to the app's topics.
  const describe = (): Promise<SourceTopic | undefined> =>
    describeSourceTopic(source, admin).catch((error) => (isForbidden(error) ? undefined : Promise.reject(error)));
  return {
    name: source.name,
    topics: [],
    ends: async () => (await describe())?.ends ?? {},
    async checkpoints() {
      const topic = await describe();
      return topic ? readCheckpoints(db, topic.checkpointName) : {};
    },
  };
}
