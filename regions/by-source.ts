import type { LogRecord } from '../stores/kafka/log-record.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import type { BadRecord, Events } from '../streams/codec/logged-events.ts';
import { sourceHeader } from '../streams/codec/origin.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';

/** A batch's events by the region that they came from. Those published here are under `undefined`. */
export type BySource = Map<string | undefined, Events & { bad: BadRecord[] }>;

export async function decodeBySource(schemas: SchemaCache, records: LogRecord[]): Promise<BySource> {
  const groups = new Map<string | undefined, LogRecord[]>();
  for (const record of records) {
    const source = record.header(sourceHeader)?.toString();
    if (!groups.get(source)?.push(record)) groups.set(source, [record]);
  }
  const bySource: BySource = new Map();
  for (const [source, some] of groups) bySource.set(source, await decodeRecords(some, schemas));
  return bySource;
}
