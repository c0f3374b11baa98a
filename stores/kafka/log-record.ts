import type { Topic } from '../../schemas/topics.ts';
import { Cursor } from './cursor.ts';
import { EncodedRecords } from './encoded-records.ts';

export type Header = [name: string, value: Buffer | null];

/** Marks a record that stands in for what could not be read. It holds the reason, as text. */
export const parkedHeader = 'requite.parked';

/** One record of a topic. Its parts stay in the fetched bytes until they are asked for. */
export class LogRecord {
  readonly topic: Topic;
  readonly partition: number;
  readonly offset: number;
  readonly timestampMs: number;
  readonly bytes: Buffer;
  /** -1 for a tombstone. */
  readonly valueAt: number;
  readonly valueEnd: number;
  readonly #keyAt: number;

  /** The cursor stands at the record's key. */
  constructor(topic: Topic, partition: number, offset: number, timestampMs: number, cursor: Cursor) {
    this.topic = topic;
    this.partition = partition;
    this.offset = offset;
    this.timestampMs = timestampMs;
    this.bytes = cursor.bytes;
    this.#keyAt = cursor.at;
    const keyLength = cursor.varint();
    cursor.at += Math.max(0, keyLength);
    const valueLength = cursor.varint();
    this.valueAt = valueLength < 0 ? -1 : cursor.at;
    this.valueEnd = cursor.at + Math.max(0, valueLength);
  }

  /** The same bytes and place, to be read by another topic's rules. */
  inTopic(topic: Topic): LogRecord {
    return new LogRecord(topic, this.partition, this.offset, this.timestampMs, new Cursor(this.bytes, this.#keyAt));
  }

  get key(): Buffer | null {
    const cursor = new Cursor(this.bytes, this.#keyAt);
    return cursor.take(cursor.varint());
  }

  get value(): Buffer | null {
    return this.valueAt < 0 ? null : this.bytes.subarray(this.valueAt, this.valueEnd);
  }

  get hasHeaders(): boolean {
    return this.bytes[this.valueEnd] !== 0;
  }

  get headers(): Header[] {
    const cursor = new Cursor(this.bytes, this.valueEnd);
    return Array.from({ length: cursor.varint() }, () => [
      String(cursor.take(cursor.varint())),
      cursor.take(cursor.varint()),
    ]);
  }

  header(name: string): Buffer | undefined {
    return this.hasHeaders ? (this.headers.findLast(([one]) => one === name)?.[1] ?? undefined) : undefined;
  }
}

/** A record with no key whose value is its batch's bytes after the header, still compressed. */
export function parkedRecord(
  { topic, partition, offset, timestampMs }: Pick<LogRecord, 'topic' | 'partition' | 'offset' | 'timestampMs'>,
  compressed: Buffer,
  reason: string,
): LogRecord {
  const encoded = new EncodedRecords([{ key: null, value: compressed, headers: { [parkedHeader]: reason } }]);
  const cursor = new Cursor(encoded.bytes);
  for (let field = 0; field < 4; field++) cursor.varint(); // The length, attributes, time and offset.
  return new LogRecord(topic, partition, offset, timestampMs, cursor);
}
