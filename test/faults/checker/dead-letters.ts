import { badRecordHeader, type History } from '../history.ts';
import { groupBy, on } from './events.ts';
import type { Logged } from './log.ts';

/** G6: each bad record has one dead letter, with its bytes and a reason, and no good record has any. */
export function* checkDeadLetters({ badRecords }: History, log: Logged[]) {
  const letters = on(log, 'dead-letters');
  const bad = log.filter((record) => badRecordHeader in record.headers && !record.topic.endsWith('.dead-letters'));
  const bySource = groupBy(letters, ({ headers }) =>
    ['topic', 'partition', 'offset'].map((part) => headers[`requite.source.${part}`]).join(':'),
  );
  for (const id of badRecords) {
    if (!bad.some(({ headers }) => headers[badRecordHeader] === id)) yield `G1: bad record ${id} is not in the log`;
  }
  for (const { topic, partition, offset, key, bytes } of bad) {
    const source = `${topic}:${partition}:${offset}`;
    const found = bySource.get(source) ?? [];
    bySource.delete(source);
    if (found.length !== 1) yield `G6: ${source} has ${found.length} dead letters`;
    else if (found[0].bytes !== bytes || found[0].key !== key) yield `G6: the dead letter of ${source} has other bytes`;
    else if (!found[0].headers['requite.reason']) yield `G6: the dead letter of ${source} gives no reason`;
  }
  for (const [source, [{ headers }]] of bySource) yield `G6: ${source} is good, but: ${headers['requite.reason']}`;
}
