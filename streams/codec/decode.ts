import { decodeAvro, decodeAvroValue } from '../../schemas/avro-reader.ts';
import { hasCode } from '../../schemas/errors.ts';
import { badEvent, type Fields } from '../../schemas/fields.ts';
import { decodeJson } from '../../schemas/json.ts';
import { parseMatchEvent } from '../../schemas/match-event.ts';
import { type PairEvent, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { isReportType, parseCaseEvent } from '../../schemas/report.ts';
import { readSequence, sequenceHeader } from '../../schemas/sequence.ts';
import { readTrace, traceHeader } from '../../schemas/trace.ts';
import { type LogRecord, parkedHeader } from '../../stores/kafka/log-record.ts';
import type { SchemaRef } from '../../stores/registry/registry.ts';
import { type BadRecord, type Events, type LoggedEvent, noEvents } from './logged-events.ts';
import { originOf } from './origin.ts';
import { readOwnSwipe } from './own-swipe.ts';
import { readPlainSwipe } from './plain-swipe.ts';
import { addProfileRecord } from './profile-record.ts';
import type { SchemaCache } from './schema-cache.ts';
import { type AvroReader, checkSize, schemaRefOf, startAfter } from './wire-format.ts';

type Schemas = Pick<SchemaCache, 'known' | 'fetch' | 'verify' | 'swipeLayouts'>;

/** Sorts records into events and bad records. It throws, and judges nothing, while the schema registry is in doubt. */
export async function decodeRecords(
  records: LogRecord[],
  schemas: Schemas,
  withPasses = true,
): Promise<Events & { bad: BadRecord[] }> {
  const events = noEvents();
  const bad: BadRecord[] = [];
  const fetchSchema = schemaFetcher(schemas);
  const readAvro: AvroReader = async (ref, bytes, start) => {
    if (isUnknown(ref, schemas)) await fetchSchema(ref);
    return decodeAvroValue(schemas.known(ref)!, bytes, start);
  };
  function add(record: LogRecord): Promise<void> | undefined {
    const parkedFor = record.header(parkedHeader);
    if (parkedFor) throw badEvent(parkedFor.toString());
    if (record.topic === 'profile-events') return addProfileRecord(events, record, readAvro);
    const ref = schemaRefOf(record);
    if (isUnknown(ref, schemas)) return fetchSchema(ref).then(() => addEvent(events, record, ref, schemas));
    addEvent(events, record, ref, schemas);
    return undefined;
  }
  const { swipeLayouts } = schemas;
  for (const record of records) {
    const swipe = byFastPath(record, swipeLayouts, withPasses);
    if (swipe) events.swipes.push(swipe);
    if (swipe !== undefined) continue;
    try {
      // Only what must wait is awaited: a backlog of swipes in another schema would pay for each turn.
      const waiting = add(record);
      if (waiting) await waiting;
    } catch (error) {
      bad.push(asBadRecord(record, error));
    }
  }
  if (bad.some(({ record }) => schemaRefOf(record) !== undefined || record.key?.[0] === 0)) await schemas.verify();
  return { ...events, bad };
}

/** Rethrows any error but the refusal of an event. */
export function asBadRecord(record: LogRecord, error: unknown): BadRecord {
  if (!hasCode(error, 'BAD_EVENT')) throw error;
  return { record, reason: error.message };
}

function byFastPath(
  record: LogRecord,
  layouts: Schemas['swipeLayouts'],
  withPasses: boolean,
): LoggedEvent | null | undefined {
  if (record.topic !== 'swipe-events') return undefined;
  return record.bytes[record.valueAt] === 0
    ? readOwnSwipe(record, layouts, withPasses)
    : readPlainSwipe(record, withPasses);
}

function isUnknown(ref: SchemaRef | undefined, schemas: Schemas): ref is SchemaRef {
  return ref !== undefined && !schemas.known(ref);
}

/** Asks for each schema once. It is for one batch only, since an id that is refused may yet be registered. */
function schemaFetcher(schemas: Schemas): (ref: SchemaRef) => Promise<void> {
  const asked = new Map<SchemaRef, Promise<void>>();
  async function fetch(ref: SchemaRef): Promise<void> {
    // Before as well as after, or a registry that was restored in between would have its 404 believed.
    if (asked.size === 0) await schemas.verify();
    if (typeof ref === 'number' && ref <= 0) throw badEvent(`unknown schema id ${ref}: ids start at 1`);
    await schemas.fetch(ref);
  }
  return (ref) => {
    if (!asked.has(ref)) asked.set(ref, fetch(ref));
    return asked.get(ref)!;
  };
}

function fieldsOf({ value }: LogRecord, ref: SchemaRef | undefined, schemas: Schemas): Fields {
  if (value === null) throw badEvent('a tombstone: the record has no value');

  if (ref === undefined) return decodeJson(value);
  return decodeAvro(schemas.known(ref)!, value, startAfter(ref));
}

function addEvent(events: Events, record: LogRecord, ref: SchemaRef | undefined, schemas: Schemas): void {
  const { topic, partition, offset, timestampMs: storedAtMs } = record;
  // A block counts however long its reason is.
  if (topic !== 'block-events') checkSize(record);
  const fields = fieldsOf(record, ref, schemas);
  if (topic === 'swipe-events') {
    events.swipes.push(placed(parseSwipe(fields, originOf(record)), record));
  } else if (topic === 'block-events' && isReportType(fields.type)) {
    events.reports.push({ ...parseCaseEvent(fields, originOf(record)), partition, offset, storedAtMs });
  } else if (topic === 'block-events') {
    const event = parseBlock(fields, originOf(record));
    events.blocks.push({ ...event, ...placed(event, record), storedAtMs });
  } else {
    events.matches.push(Object.assign(parseMatchEvent(fields), { partition, offset, storedAtMs }));
  }
}

function placed({ type, actor, target, atMs, id, sequence, reason, note }: PairEvent, record: LogRecord): LoggedEvent {
  const event: LoggedEvent = {
    type,
    actor,
    target,
    atMs,
    id,
    sequence: sequence ?? readSequence(record.header(sequenceHeader)),
    reason,
    partition: record.partition,
    offset: record.offset,
  };
  const trace = readTrace(record.header(traceHeader));
  if (trace) event.trace = trace;
  if (note) event.note = note;
  return event;
}
