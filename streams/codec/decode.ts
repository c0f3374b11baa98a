import { decodeAvro } from '../../schemas/avro-reader.ts';
import { visibilities } from '../../schemas/avro-types.ts';
import { frameBytes } from '../../schemas/encoder.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Visibility } from '../../schemas/events.ts';
import { badEvent, type Fields, readTime, readUserId } from '../../schemas/fields.ts';
import { decodeJson } from '../../schemas/json.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { parseMatchEvent } from '../../schemas/match-event.ts';
import { type PairEvent, parseBlock, parseSwipe } from '../../schemas/pair-event.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { readTrace, traceHeader } from '../../schemas/trace.ts';
import type { LogRecord } from '../../stores/kafka/log-record.ts';
import type { SchemaRef } from '../../stores/registry/registry.ts';
import { type BadRecord, type Events, type LoggedEvent, noEvents, type ProfileChange } from './logged-events.ts';
import { originOf } from './origin.ts';
import { readOwnSwipe } from './own-swipe.ts';
import { readPlainSwipe } from './plain-swipe.ts';
import type { SchemaCache } from './schema-cache.ts';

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
  const { swipeLayouts } = schemas;
  for (const record of records) {
    const swipe = byFastPath(record, swipeLayouts, withPasses);
    if (swipe) events.swipes.push(swipe);
    if (swipe !== undefined) continue;
    const ref = schemaRefOf(record);
    try {
      if (isUnknown(ref, schemas)) await fetchSchema(ref);
      addEvent(events, record, ref, schemas);
    } catch (error) {
      bad.push(asBadRecord(record, error));
    }
  }
  if (bad.some(({ record }) => schemaRefOf(record) !== undefined)) await schemas.verify();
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

function schemaRefOf(record: LogRecord): SchemaRef | undefined {
  const header = record.header('__value_schema_id');
  if (header?.length === 17 && header[0] === 1) {
    return header.toString('hex', 1).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
  const { bytes, valueAt, valueEnd } = record;
  return bytes[valueAt] === 0 && valueEnd - valueAt >= frameBytes ? bytes.readInt32BE(valueAt + 1) : undefined;
}

function fieldsOf({ value }: LogRecord, ref: SchemaRef | undefined, schemas: Schemas): Fields {
  if (value === null) throw badEvent('a tombstone: the record has no value');
  if (value.length > eventLimits.recordBytes) throw badEvent(`the value is over ${eventLimits.recordBytes} bytes long`);
  if (ref === undefined) return decodeJson(value);
  return decodeAvro(schemas.known(ref)!, value, typeof ref === 'number' ? frameBytes : 0);
}

function addEvent(events: Events, record: LogRecord, ref: SchemaRef | undefined, schemas: Schemas): void {
  const { topic, partition, offset } = record;
  if (topic === 'swipe-events') {
    events.swipes.push(placed(parseSwipe(fieldsOf(record, ref, schemas), originOf(record)), record));
  } else if (topic === 'block-events') {
    events.blocks.push(placed(parseBlock(fieldsOf(record, ref, schemas), originOf(record)), record));
  } else if (topic === 'profile-events') {
    const fields = record.value && fieldsOf(record, ref, schemas);
    events.profiles.push(profileChangeOf(record, fields && ref !== undefined ? withKnownVisibility(fields) : fields));
  } else {
    events.matches.push(Object.assign(parseMatchEvent(fieldsOf(record, ref, schemas)), { partition, offset }));
  }
}

function placed({ type, actor, target, atMs, id, reason }: PairEvent, record: LogRecord): LoggedEvent {
  const event: LoggedEvent = {
    type,
    actor,
    target,
    atMs,
    id,
    reason,
    partition: record.partition,
    offset: record.offset,
  };
  const trace = readTrace(record.header(traceHeader));
  if (trace) event.trace = trace;
  return event;
}

/** The Avro enum's default for a newer writer's symbol. Refusing the record would leave someone who hid in view. */
function withKnownVisibility(fields: Fields): Fields {
  const isNew = typeof fields.visibility === 'string' && !visibilities.includes(fields.visibility as Visibility);
  return isNew ? { ...fields, visibility: 'paused' } : fields;
}

function profileChangeOf(record: LogRecord, fields: Fields | null): ProfileChange {
  const { partition, offset, timestampMs } = originOf(record);
  const userId = readUserId(record.key?.toString(), "the record's key");
  const profile = fields && parseProfile(fields, timestampMs);
  // Compaction keeps the last record per key, so under another key one profile could wipe out someone else's.
  if (profile && profile.user_id !== userId) throw badEvent("the record's key is not the profile's user_id");
  const atMs = readTime(fields?.occurred_at, timestampMs) ?? timestampMs;
  return { userId, profile, atMs, partition, offset, storedAtMs: timestampMs };
}
