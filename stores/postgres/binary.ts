import { viewOf } from '../bytes.ts';

// PostgreSQL's binary formats, which spare both sides the writing and parsing of numbers.
const byteaType = 17;
const int8Type = 20;

function writeInt8(view: DataView, value: number | bigint, at: number): number {
  view.setInt32(at, 8);
  if (typeof value === 'bigint') {
    view.setBigInt64(at + 4, value);
    return at + 12;
  }
  view.setInt32(at + 4, Math.floor(value / 2 ** 32));
  view.setInt32(at + 8, value | 0);
  return at + 12;
}

/** A parameter of type `bigint[]`. */
export function bigintArray(values: readonly (number | bigint)[]): Buffer {
  const bytes = Buffer.allocUnsafe(20 + values.length * 12);
  for (const [index, field] of [1, 0, int8Type, values.length, 1].entries()) bytes.writeInt32BE(field, index * 4);
  const view = viewOf(bytes);
  for (let index = 0; index < values.length; index++) writeInt8(view, values[index]!, 20 + index * 12);
  return bytes;
}

/** A parameter of type `bytea[]`. */
export function byteaArray(values: readonly Buffer[]): Buffer {
  const bytes = Buffer.allocUnsafe(values.reduce((size, { length }) => size + 4 + length, 20));
  for (const [index, field] of [1, 0, byteaType, values.length, 1].entries()) bytes.writeInt32BE(field, index * 4);
  let at = 20;
  for (const value of values) at += 4 + value.copy(bytes, bytes.writeInt32BE(value.length, at));
  return bytes;
}

const copyHeader = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');

/** The input of a binary COPY, whose columns are bigints, texts and booleans. */
export class CopyRows {
  readonly #bytes: Buffer;
  readonly #view: DataView;
  #at: number;

  /** A row takes 2 bytes, and each field 4 beside its content. */
  constructor(capacity: number) {
    this.#bytes = Buffer.allocUnsafe(copyHeader.length + capacity + 2);
    this.#view = viewOf(this.#bytes);
    this.#at = copyHeader.copy(this.#bytes);
  }

  row(fields: number): this {
    this.#view.setInt16(this.#at, fields);
    this.#at += 2;
    return this;
  }

  /** Nothing is NULL. */
  bigint(value: number | bigint | undefined): this {
    if (value === undefined) return this.#null();
    this.#at = writeInt8(this.#view, value, this.#at);
    return this;
  }

  ascii(text: string): this {
    const bytes = this.#bytes;
    this.#view.setInt32(this.#at, text.length);
    let at = this.#at + 4;
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index); // Faster than `write` for ids.
    this.#at = at;
    return this;
  }

  utf8(text: string): this {
    const length = this.#bytes.write(text, this.#at + 4);
    this.#view.setInt32(this.#at, length);
    this.#at += 4 + length;
    return this;
  }

  flag(value: boolean): this {
    return this.ascii(value ? '\x01' : '\x00');
  }

  end(): Buffer {
    return this.#bytes.subarray(0, this.#bytes.writeInt16BE(-1, this.#at));
  }

  #null(): this {
    this.#view.setInt32(this.#at, -1);
    this.#at += 4;
    return this;
  }
}
