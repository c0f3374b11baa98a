// Which of today's events were bad records to format 1.

import { asFields, passes } from '../../schemas/fields.ts';
import { needsSalvage, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import { decodeRecords, valueIn } from '../../streams/codec/decode.ts';
import type { Events, LoggedEvent } from '../../streams/codec/logged-events.ts';
import { originOf } from '../../streams/codec/origin.ts';
import type { SchemaCache } from '../../streams/codec/schema-cache.ts';
import { framedJsonOf, schemaRefOf } from '../../streams/codec/wire-format.ts';
import type { EventLog } from '../../streams/event-log.ts';

const longestUserId = 64;

export type MarkedEvent = LoggedEvent & { wasRefused?: boolean };

export interface MarkedEvents extends Events {
  swipes: MarkedEvent[];
  blocks: MarkedEvent[];
}

/** Replays a range of the log. Only the events for which `mayMatter` holds are marked, since that decodes them again. */
export function replayMarked(
  eventLog: EventLog,
  { from, to }: OffsetRange,
  mayMatter: (event: LoggedEvent) => boolean,
): AsyncIterable<MarkedEvents> {
  const { schemas } = eventLog;
  async function decode(records: LogRecord[]): Promise<Events & { bad: [] }> {
    const events = await decodeRecords(records, schemas);
    const byPlace = new Map(records.map((record) => [`${record.topic} ${record.partition} ${record.offset}`, record]));
    const byTopic = { 'swipe-events': events.swipes, 'block-events': events.blocks };
    for (const [topic, some] of Object.entries(byTopic)) {
      for (const event of some.filter(mayMatter)) {
        const record = byPlace.get(`${topic} ${event.partition} ${event.offset}`)!;
        if (wasRefused(event, record, schemas)) Object.assign(event, { wasRefused: true });
      }
    }
    return { ...events, bad: [] };
  }
  const starts = Object.fromEntries(Object.keys(to).map((name) => [name, from[name] ?? 0]));
  return eventLog.read('migrate', starts, { until: to, decode });
}

/** Format 1 read no long id, no JSON Schema's framing, no pipeline's shape, and no protective act with a flaw. */
function wasRefused({ actor, target }: LoggedEvent, record: LogRecord, schemas: SchemaCache): boolean {
  const ref = schemaRefOf(record);
  if (Math.max(actor.length, target.length) > longestUserId) return true;
  if (ref !== undefined && framedJsonOf(record, ref) !== undefined) return true;
  const origin = originOf(record);
  const value = valueIn(record, ref, schemas);
  if (record.topic === 'swipe-events') return !passes(() => parseSwipe(asFields(value, 'it'), origin));
  return !passes(() => parseBlock(asFields(value, 'it'), origin)) || needsSalvage(asFields(value, 'it'), origin);
}
