import { gzipSync } from 'node:zlib';

import { ByteWriter, type ColumnSource, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import type { ArchivedTopic } from '../../schemas/topics.ts';
import type { Events } from '../codec/logged-events.ts';
import { type ArchivedEvent, type Column, type ColumnType, columnsOf, rowsOf } from './columns.ts';
import { type Span, spanKey } from './file.ts';
import { archiveLimits } from './limits.ts';

const text = { type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const;
const time = {
  type: 'INT64',
  converted_type: 'TIMESTAMP_MILLIS',
  logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
} as const;

const layouts: Record<ColumnType, { element: Omit<SchemaElement, 'name'>; encoding?: ColumnSource['encoding'] }> = {
  // With the lengths apart, ids compress by a tenth more.
  text: { element: text, encoding: 'DELTA_LENGTH_BYTE_ARRAY' },
  few: { element: text, encoding: 'RLE_DICTIONARY' },
  'rising text': { element: text, encoding: 'DELTA_BYTE_ARRAY' },
  time: { element: time, encoding: 'DELTA_BINARY_PACKED' },
  'rising number': { element: { type: 'INT64' }, encoding: 'DELTA_BINARY_PACKED' },
  integer: { element: { type: 'INT32' } },
  flag: { element: { type: 'BOOLEAN' } },
};

/** Makes one file in memory, a row group at a time. */
export class FileWriter {
  rows = 0;
  readonly #columns: Column[];
  readonly #bytes = new ByteWriter();
  readonly #parquet: ParquetWriter;
  #waiting: ArchivedEvent[] = [];

  constructor(topic: ArchivedTopic) {
    this.#columns = columnsOf[topic];
    this.#parquet = new ParquetWriter({
      writer: this.#bytes,
      schema: [{ name: 'event', num_children: this.#columns.length }, ...this.#columns.map(elementOf)],
      // Every reader knows gzip, and Node 20 has no zstd. Snappy would leave a UUID at twice the size.
      codec: 'GZIP',
      compressors: { GZIP: (page) => gzipSync(page) },
    });
  }

  /** So far. */
  get size(): number {
    return this.#bytes.offset;
  }

  /** They follow those that were added before. */
  add(events: Events): void {
    for (const row of rowsOf(events)) {
      this.rows++;
      if (this.#waiting.push(row) === archiveLimits.groupRows) this.#writeGroup();
    }
  }

  finish(span: Span): Buffer {
    if (this.#waiting.length > 0) this.#writeGroup();
    this.#parquet.kvMetadata = [{ key: spanKey, value: JSON.stringify(span) }];
    this.#parquet.finish();
    return Buffer.from(this.#bytes.getBuffer());
  }

  #writeGroup(): void {
    const columnData = this.#columns.map((column) => sourceOf(column, this.#waiting));
    this.#parquet.write({ columnData, rowGroupSize: archiveLimits.groupRows });
    this.#waiting = [];
  }
}

function elementOf({ name, type, isRequired }: Column): SchemaElement {
  return { name, ...layouts[type].element, repetition_type: isRequired ? 'REQUIRED' : 'OPTIONAL' };
}

function sourceOf({ name, type, of }: Column, rows: ArchivedEvent[]): ColumnSource {
  const isWide = layouts[type].element.type === 'INT64';
  const data = rows.map((row) => {
    const value = of(row as never) ?? null;
    return isWide && value !== null ? BigInt(value) : value;
  });
  const isEmpty = data.every((value) => value === null);
  return { name, data, encoding: isEmpty ? 'PLAIN' : layouts[type].encoding };
}
