import { RequiteError } from '../../schemas/errors.ts';
import { auditTopic, topicsOf } from '../../schemas/topics.ts';
import type { KafkaAdmin } from '../../stores/kafka/admin.ts';
import { namespaced } from '../../stores/kafka/names.ts';
import type { Log } from '../../stores/log.ts';
import type { Sql } from '../../stores/postgres/database.ts';

export const startOver =
  "start again from what the log now holds: drop this namespace's SQL schema, and run `requite rebuild --all`.";

/** Offsets alone can't show that a topic was recreated, once it has grown past the checkpoints. Its id does. */
export async function pinTopics(sql: Sql, admin: KafkaAdmin, log: Log): Promise<void> {
  // No checkpoint points into these two.
  const topics = topicsOf(admin.settings).filter((topic) => topic !== 'dead-letters' && topic !== auditTopic);
  const ids = await admin.topicIds(topics);
  const [engine] = await sql.query<{ ids: Record<string, string> }>('select topic_ids as ids from requite.engine');
  const changed = topics.filter((topic) => ids[topic] && ids[topic] !== engine!.ids[topic]);
  for (const topic of changed.filter((one) => engine!.ids[one])) {
    const gap = `${namespaced(admin.settings, topic)} was recreated: the records that were read from it are gone.`;
    const wayOut = `If it is a copy with the same offsets, set REQUITE_ACCEPT_LOG_GAPS=true once. Otherwise ${startOver}`;
    if (!admin.settings.acceptLogGaps) throw new RequiteError('LOG_GAP', `${gap} ${wayOut}`);
    log.warn({}, gap);
  }
  if (changed.length > 0) await sql.query('update requite.engine set topic_ids = topic_ids || $1', [ids]);
}
