import { gunzipSync } from 'node:zlib';
import { type FileMetaData, parquetMetadata, parquetScan, type RowGroup } from 'hyparquet';
import type { ArchivedTopic } from '../../schemas/topics.ts';
import { type Events, noEvents } from '../codec/logged-events.ts';
import { type ColumnValues, readers } from './columns.ts';
import { type Span, spanKey } from './file.ts';
import { archiveLimits } from './limits.ts';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });
const options = {
  compressors: { GZIP: (page: Uint8Array, size: number) => gunzipSync(page, { chunkSize: Math.max(size, 64) }) },
  parsers: { timestampFromMilliseconds: Number, stringFromBytes: (bytes: Uint8Array) => bytes && utf8.decode(bytes) },
};

/** A file's bytes, read a row group at a time. */
export class FileReader {
  readonly #topic: ArchivedTopic;
  readonly #file: ArrayBuffer;
  readonly #metadata: FileMetaData;

  constructor(topic: ArchivedTopic, { buffer, byteOffset, length }: Buffer) {
    this.#topic = topic;
    this.#file = (buffer.byteLength === length ? buffer : buffer.slice(byteOffset, byteOffset + length)) as ArrayBuffer;
    this.#metadata = parquetMetadata(this.#file);
  }

  get rows(): number {
    return Number(this.#metadata.num_rows);
  }

  get span(): Span {
    return JSON.parse(this.#metadata.key_value_metadata!.find(({ key }) => key === spanKey)!.value!);
  }

  /** Those with offsets from `from` up to `to`. Each batch says which offset follows its last row. */
  async *events(
    from = 0,
    to = Number.POSITIVE_INFINITY,
    withPasses = true,
  ): AsyncGenerator<{ events: Events; rows: number; next: number }> {
    const scan = await parquetScan({ file: this.#file, metadata: this.#metadata, ...options } as never);
    let rowEnd = 0;
    for (const group of this.#metadata.row_groups) {
      const rowStart = rowEnd;
      rowEnd += Number(group.num_rows);
      const offsets = (await scan.readColumn({ column: 'offset', rowStart, rowEnd })) as ArrayLike<bigint>;
      const first = rowsBelow(offsets, from);
      const end = rowsBelow(offsets, to);
      if (first === end) continue;
      const values: ColumnValues = { offset: offsets };
      for (const { column, isEmpty } of columnsIn(group)) {
        values[column] ??= isEmpty ? [] : await scan.readColumn({ column, rowStart, rowEnd });
      }
      const most = this.#topic === 'match-events' ? archiveLimits.matchesPerBatch : end;
      for (let start = first; start < end; start += most) {
        const stop = Math.min(end, start + most);
        const events = noEvents();
        readers[this.#topic](events, values, start, stop, withPasses);
        yield { events, rows: stop - start, next: Number(offsets[stop - 1]) + 1 };
      }
    }
  }
}

function columnsIn({ columns, num_rows }: RowGroup): { column: string; isEmpty: boolean }[] {
  return columns.map(({ meta_data }) => ({
    column: meta_data!.path_in_schema[0]!,
    isEmpty: meta_data!.statistics?.null_count === num_rows,
  }));
}

function rowsBelow(offsets: ArrayLike<bigint>, limit: number): number {
  if (offsets[offsets.length - 1]! < limit) return offsets.length;
  return Array.prototype.findIndex.call(offsets, (offset: bigint) => offset >= limit);
}
