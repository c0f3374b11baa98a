// PostgreSQL's binary formats, which spare both sides the writing and parsing of numbers.
const int8Type = 20;

function writeInt8(bytes: Buffer, value: number, at: number): number {
  bytes.writeInt32BE(8, at);
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at + 4);
  return bytes.writeInt32BE(value | 0, at + 8);
}

/** A parameter of type `bigint[]`. */
export function bigintArray(values: readonly number[]): Buffer {
  const bytes = Buffer.allocUnsafe(20 + values.length * 12);
  for (const [index, field] of [1, 0, int8Type, values.length, 1].entries()) bytes.writeInt32BE(field, index * 4);
  for (let index = 0; index < values.length; index++) writeInt8(bytes, values[index]!, 20 + index * 12);
  return bytes;
}

const copyHeader = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');

/** The input of a binary COPY, whose columns are bigints and ASCII texts. */
export class CopyRows {
  readonly #bytes: Buffer;
  #at: number;

  /** A row takes 2 bytes, and each field 4 beside its content. */
  constructor(capacity: number) {
    this.#bytes = Buffer.allocUnsafe(copyHeader.length + capacity + 2);
    this.#at = copyHeader.copy(this.#bytes);
  }

  row(fields: number): this {
    this.#at = this.#bytes.writeInt16BE(fields, this.#at);
    return this;
  }

  /** Nothing is NULL. */
  bigint(value: number | undefined): this {
    this.#at = value === undefined ? this.#bytes.writeInt32BE(-1, this.#at) : writeInt8(this.#bytes, value, this.#at);
    return this;
  }

  /** Nothing is NULL. */
  ascii(text: string | null | undefined): this {
    const bytes = this.#bytes;
    if (text == null) {
      this.#at = bytes.writeInt32BE(-1, this.#at);
      return this;
    }
    let at = bytes.writeInt32BE(text.length, this.#at);
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index); // Faster than `write` for ids.
    this.#at = at;
    return this;
  }

  end(): Buffer {
    return this.#bytes.subarray(0, this.#bytes.writeInt16BE(-1, this.#at));
  }
}
