import { decodeAvroValue } from '../../schemas/avro-reader.ts';
import { hasCode } from '../../schemas/errors.ts';
import { asFields, badEvent, type Fields } from '../../schemas/fields.ts';
import { decodeJsonValue } from '../../schemas/json.ts';
import { parseMatchEvent } from '../../schemas/match-event.ts';
import { needsSalvage, type PairEvent, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseInAnyShape } from '../../schemas/plain-fields.ts';
import type { CaseEvent } from '../../schemas/report.ts';
import { isReportType, parseCaseEvent } from '../../schemas/report.ts';
import { readSequence, sequenceHeader } from '../../schemas/sequence.ts';
import { readTrace, traceHeader } from '../../schemas/trace.ts';
import { type LogRecord, parkedHeader } from '../../stores/kafka/log-record.ts';
import type { SchemaRef } from '../../stores/registry/registry.ts';
import { type BadRecord, type Events, type LoggedEvent, noEvents } from './logged-events.ts';
import { originOf, sourceHeader } from './origin.ts';
import { readOwnSwipe } from './own-swipe.ts';
import { readPlainSwipe } from './plain-swipe.ts';
import { addProfileRecord } from './profile-record.ts';
import type { SchemaCache } from './schema-cache.ts';
import { type AvroReader, checkSize, framedJsonOf, schemaRefOf, startAfter } from './wire-format.ts';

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
    // A block counts however long its reason is.
    if (record.topic !== 'block-events') checkSize(record);
    const framed = ref === undefined ? undefined : framedJsonOf(record, ref);
    const addValue = (): void => addEvent(events, record, framed ?? valueIn(record, ref, schemas));
    if (framed === undefined && isUnknown(ref, schemas)) return fetchSchema(ref).then(addValue);
    addValue();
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

export function valueIn({ value }: LogRecord, ref: SchemaRef | undefined, schemas: Schemas): unknown {
  if (value === null) throw badEvent('a tombstone: the record has no value');
  return ref === undefined ? decodeJsonValue(value) : decodeAvroValue(schemas.known(ref)!, value, startAfter(ref));
}

function addEvent(events: Events, record: LogRecord, value: unknown): void {
  const { topic, partition, offset, timestampMs: storedAtMs } = record;
  if (topic !== 'swipe-events' && topic !== 'block-events') {
    events.matches.push(
      Object.assign(parseMatchEvent(asFields(value, 'the value')), { partition, offset, storedAtMs }),
    );
    return;
  }
  const origin = originOf(record);
  const parse = (fields: Fields): PairEvent | CaseEvent => {
    if (topic === 'swipe-events') return parseSwipe(fields, origin);
    return isReportType(fields.type) ? parseCaseEvent(fields, origin) : parseBlock(fields, origin);
  };
  // A time that would be dropped may be readable in the plain shape.
  const isFlawed = (fields: Fields): boolean =>
    topic === 'block-events' && !isReportType(fields.type) && needsSalvage(fields, origin);
  const parsed = parseInAnyShape(value, parse, isFlawed);
  if (parsed.type === 'report' || parsed.type === 'report_resolved') {
    events.reports.push({ ...parsed, partition, offset, storedAtMs, ...regionOf(record) });
    return;
  }
  const event = placed(parsed, record);
  if (topic === 'swipe-events') events.swipes.push(event);
  else events.blocks.push({ ...parsed, ...event, storedAtMs });
}

function placed(
  { type, actor, target, atMs, id, sequence, reason, note, historical }: PairEvent,
  record: LogRecord,
): LoggedEvent {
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
  if (historical) event.historical = true;
  return record.hasHeaders ? Object.assign(event, regionOf(record)) : event;
}

function regionOf(record: LogRecord): Pick<LoggedEvent, 'fromRegion'> {
  const fromRegion = record.header(sourceHeader)?.toString();
  return fromRegion ? { fromRegion } : {};
}
