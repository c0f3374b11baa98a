// What a decoded record says happened, whichever envelope it came in.
import type { Change } from '../mapping/row.ts';
import { jsonIn } from '../mapping/values/cell.ts';
import { isChangeEvent, isCloudEvent, payloadOf } from '../schemas/envelopes.ts';
import { asFields, type Fields } from '../schemas/fields.ts';
import { isObject, unwrapped } from '../schemas/wrapped-value.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';

export interface RowChange {
  /** A `tombstone` follows a delete, or stands in its place. `nothing` is a truncate or a message. */
  op: Change['op'] | 'delete' | 'tombstone' | 'nothing';
  atMs: number;
  /** For a delete, what is known of the row that was deleted. */
  row: Fields;
  /** Of an update, where the table sends it. */
  before?: Fields;
  /** The row has all its table's columns, even those with no value. */
  hasEveryColumn?: boolean;
}

export interface Decoded {
  record: LogRecord;
  /** When the record was first stored. */
  storedAtMs: number;
  value: unknown;
  key: unknown;
  /** For the bytes inside a CloudEvent. */
  decodeData(bytes: Buffer): unknown;
}

const ops: Record<string, RowChange['op']> = { r: 'snapshot', c: 'insert', u: 'update', d: 'delete' };
const opOf = (op: unknown, snapshot: unknown): RowChange['op'] =>
  op === 'c' && /^(?:true|first|last)/.test(String(snapshot))
    ? 'snapshot'
    : Object.hasOwn(ops, String(op))
      ? ops[String(op)]!
      : 'nothing';

/** It throws `BAD_EVENT` for a value that holds no row. */
export function changeOf(decoded: Decoded): RowChange {
  const value = payloadOf(decoded.value);
  const change =
    value === null
      ? { op: 'tombstone' as const, atMs: Number.NaN, row: {} }
      : changeIn(asFields(value, 'the value'), decoded);
  const atMs = change.atMs > 0 ? change.atMs : decoded.storedAtMs;
  // Another machine's clock must not put an event where the input topics would refuse it.
  return { ...change, atMs: Math.floor(Math.min(atMs > 0 ? atMs : Date.now(), Date.now())) };
}

function changeIn(fields: Fields, decoded: Decoded): RowChange {
  const header = (name: string): string | undefined =>
    decoded.record
      .header(name)
      ?.toString()
      .replace(/^"(.*)"$/, '$1');
  if (isCloudEvent(fields)) {
    const { data, data_base64: bytes } = fields;
    const inner = typeof bytes === 'string' ? decoded.decodeData(Buffer.from(bytes, 'base64')) : data;
    return cloudEvent(asFields(payloadOf(inner), "the CloudEvent's data"), (name) => fields[name]);
  }
  if (header('ce_specversion')) return cloudEvent(fields, (name) => header(`ce_${name}`));
  if (isChangeEvent(fields) && ('after' in fields || 'before' in fields || isObject(fields.source)))
    return debezium(fields);
  return flattened(fields, header, isObject(decoded.key));
}

function debezium({ op, before, after, source, ts_ms }: Fields): RowChange {
  const from: Fields = Object(unwrapped(source));
  const kind = opOf(op, from.snapshot);
  // MongoDB's connector sends a document as a string.
  const [old, fresh] = [before, after].map((row) => payloadOf(unwrapped(row)));
  const atMs = Number(from.ts_ms) || Number(unwrapped(ts_ms));
  if (kind === 'delete' || kind === 'nothing') return { op: kind, atMs, row: isObject(old) ? old : {} };
  const row = withOutboxPayload(asFields(fresh, 'the row in "after"'));
  return {
    op: kind,
    atMs,
    row,
    before: isObject(old) ? old : undefined,
    hasEveryColumn: typeof after !== 'string' && !('payload' in row),
  };
}

/** A plain event, or a row that Debezium's ExtractNewRecordState has taken out of its envelope. */
function flattened(fields: Fields, header: (name: string) => string | undefined, hasTableKey: boolean): RowChange {
  const meta = (name: string): unknown => unwrapped(fields[`__${name}`]) ?? header(`__${name}`);
  const row = withOutboxPayload(Object.fromEntries(Object.entries(fields).filter(([name]) => !name.startsWith('__'))));
  const atMs = Number(meta('source_ts_ms') ?? meta('ts_ms'));
  const snapshot = meta('source_snapshot') ?? meta('snapshot');
  if (String(meta('deleted')) === 'true') return { op: 'delete', atMs, row };
  if (meta('op') != null) return { op: opOf(meta('op'), snapshot), atMs, row };
  if (snapshot != null && String(snapshot) !== 'false') return { op: 'snapshot', atMs, row };
  return { op: hasTableKey || meta('deleted') != null ? 'unknown' : 'event', atMs, row };
}

/** Its type, id and subject are columns too, as `ce_type`, `ce_id` and `ce_subject`. */
function cloudEvent(data: Fields, attribute: (name: string) => unknown): RowChange {
  const atMs = Date.parse(String(attribute('time')));
  const op = attribute('iodebeziumop');
  if (op != null) return debezium({ ...data, op, ts_ms: atMs, source: { snapshot: attribute('iodebeziumsnapshot') } });
  const [ce_type, ce_id, ce_subject] = ['type', 'id', 'subject'].map(attribute);
  return { op: 'event', atMs, row: { ...data, ce_type, ce_id, ce_subject } };
}

/** A row of an outbox table holds its event as JSON in a string. */
function withOutboxPayload(row: Fields): Fields {
  const payload = typeof row.payload === 'string' ? jsonIn(row.payload) : undefined;
  return isObject(payload) ? { ...row, payload } : row;
}
