/** Reads the primitive types of Kafka's protocol. Offsets and times fit a double. */
export class Cursor {
  readonly bytes: Buffer;
  at: number;

  constructor(bytes: Buffer, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  int16(): number {
    this.at += 2;
    return this.bytes.readInt16BE(this.at - 2);
  }

  int32(): number {
    this.at += 4;
    return this.bytes.readInt32BE(this.at - 4);
  }

  int64(): number {
    return this.int32() * 2 ** 32 + (this.int32() >>> 0);
  }

  unsigned(): number {
    let value = 0;
    for (let scale = 1, byte = 128; byte >= 128; scale *= 128) {
      byte = this.bytes[this.at++]!;
      value += (byte & 127) * scale;
    }
    return value;
  }

  varint(): number {
    const zigzag = this.unsigned();
    return zigzag & 1 ? -(zigzag + 1) / 2 : zigzag / 2;
  }

  /** A negative length stands for null. */
  take(length: number): Buffer | null {
    if (length < 0) return null;
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  list<T>(readItem: () => T): T[] {
    const length = Math.max(0, this.int32());
    if (length > this.bytes.length - this.at) throw new RangeError('a list is longer than the reply that holds it');
    return Array.from({ length }, readItem);
  }
}
