/** A buffer that grows. Numbers are big-endian. */
export class ByteWriter {
  length = 0;
  #bytes = Buffer.allocUnsafe(256);
  #view = viewOf(this.#bytes);

  byte(value: number): this {
    this.#reserve(1)[this.length++] = value;
    return this;
  }

  int16(value: number): this {
    this.#reserve(2);
    this.#view.setInt16(this.length, value);
    this.length += 2;
    return this;
  }

  uint32(value: number): this {
    this.#reserve(4);
    this.#view.setUint32(this.length, value);
    this.length += 4;
    return this;
  }

  int64(value: bigint): this {
    this.#reserve(8);
    this.#view.setBigInt64(this.length, value);
    this.length += 8;
    return this;
  }

  double(value: number): this {
    this.#reserve(8);
    this.#view.setFloat64(this.length, value);
    this.length += 8;
    return this;
  }

  /** A whole number from 0 up, at seven bits to a byte. */
  varint(value: number): this {
    const bytes = this.#reserve(8);
    let left = value;
    while (left >= 128) {
      const higher = Math.floor(left / 128);
      bytes[this.length++] = left - higher * 128 + 128;
      left = higher;
    }
    bytes[this.length++] = left;
    return this;
  }

  /** As a varint, with the sign in its lowest bit. */
  signed(value: number): this {
    return this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  /** Up to 255 ASCII characters, behind their number. */
  text(text: string): this {
    const bytes = this.#reserve(text.length + 1);
    bytes[this.length++] = text.length;
    for (let at = 0; at < text.length; at++) bytes[this.length++] = text.charCodeAt(at);
    return this;
  }

  bytes(more: Buffer, count = more.length): this {
    more.copy(this.#reserve(count), this.length, 0, count);
    this.length += count;
    return this;
  }

  /** Writes what `write` does behind its length, of up to 255 bytes. */
  sized<T>(write: (bytes: ByteWriter, value: T) => void, value: T): void {
    const start = this.byte(0).length;
    write(this, value);
    this.#bytes[start - 1] = this.length - start;
  }

  written(): Buffer {
    return this.#bytes.subarray(0, this.length);
  }

  #reserve(more: number): Buffer {
    if (this.length + more <= this.#bytes.length) return this.#bytes;
    const larger = Buffer.allocUnsafe((this.length + more) * 4);
    this.#bytes.copy(larger, 0, 0, this.length);
    this.#bytes = larger;
    this.#view = viewOf(larger);
    return larger;
  }
}

/** Reads what a `ByteWriter` wrote. */
export class ByteReader {
  at = 0;
  readonly view: DataView;
  readonly #bytes: Buffer;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.view = viewOf(bytes);
  }

  get hasMore(): boolean {
    return this.at < this.#bytes.length;
  }

  byte(): number {
    return this.view.getUint8(this.at++);
  }

  uint32(): number {
    return this.view.getUint32(this.skip(4));
  }

  int64(): bigint {
    return this.view.getBigInt64(this.skip(8));
  }

  varint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.byte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }

  signed(): number {
    const value = this.varint();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  text(): string {
    const start = this.skip(this.byte());
    return this.#bytes.toString('latin1', start, this.at);
  }

  /** Returns where the skipped bytes begin. */
  skip(count: number): number {
    this.at += count;
    return this.at - count;
  }
}

/** A DataView's methods are compiled inline, where a Buffer's check their arguments first. */
export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
