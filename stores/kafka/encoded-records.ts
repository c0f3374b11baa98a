import { Cursor } from './cursor.ts';
import type { OutgoingRecord } from './outgoing-record.ts';
import { Writer } from './writer.ts';

/** The records of one batch. Each is encoded as it comes, so that a long queue holds a few buffers and not millions. */
export class EncodedRecords {
  readonly #out = new Writer(256);
  count = 0;

  constructor(records: readonly OutgoingRecord[] = []) {
    for (const record of records) this.add(record);
  }

  add(record: OutgoingRecord): void {
    writeRecord(this.#out, record, this.count++);
  }

  /** Those from `first` on that fit in `maxBytes`, and at least one. */
  slice(first: number, maxBytes: number): EncodedRecords {
    const part = new EncodedRecords();
    const out = part.#out;
    const cursor = new Cursor(this.bytes, 0);
    for (let index = 0; index < this.count; index++) {
      const size = cursor.varint();
      // Its key follows the attributes, the time and its number in the batch.
      const rest = cursor.take(size)!.subarray(2 + varintSize(index));
      if (index < first) continue;
      if (part.count > 0 && out.at + size > maxBytes) break;
      out.reserve(10 + size);
      out.varint(2 + varintSize(part.count) + rest.length);
      out.bytes[out.at++] = 0;
      out.varint(0);
      out.varint(part.count++);
      out.at += rest.copy(out.bytes, out.at);
    }
    return part;
  }

  get bytes(): Buffer {
    return this.#out.bytes.subarray(0, this.#out.at);
  }
}

const noParts: Buffer[] = [];

function writeRecord(out: Writer, { key, value, headers }: OutgoingRecord, index: number): void {
  const parts = headers ? headerParts(headers) : noParts;
  let size = 2 + varintSize(index) + fieldSize(key) + fieldSize(value) + varintSize(parts.length / 2);
  for (const part of parts) size += fieldSize(part);
  out.reserve(5 + size);
  out.varint(size);
  out.bytes[out.at++] = 0; // Unused attributes.
  out.varint(0); // The time, from the batch's.
  out.varint(index);
  out.field(key);
  out.field(value);
  out.varint(parts.length / 2);
  for (const part of parts) out.field(part);
}

const varintSize = (value: number): number => 1 + Math.floor((32 - Math.clz32(value)) / 7);
const fieldSize = (bytes: Buffer | null): number => (bytes ? varintSize(bytes.length) + bytes.length : 1);

/** Name, value, name, value… */
function headerParts(headers: NonNullable<OutgoingRecord['headers']>): Buffer[] {
  const parts: Buffer[] = [];
  for (const name in headers) {
    const values = headers[name]!;
    for (const value of Array.isArray(values) ? values : [values]) parts.push(Buffer.from(name), Buffer.from(value));
  }
  return parts;
}
