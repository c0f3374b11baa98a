/** Writes the primitive types of Kafka's protocol. */
export class Writer {
  bytes: Buffer;
  at = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafe(capacity);
  }

  /** Nothing else checks for room. */
  reserve(size: number): void {
    if (this.at + size <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe((this.at + size) * 2);
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
  }

  int16(value: number): void {
    this.at = this.bytes.writeInt16BE(value, this.at);
  }

  int32(value: number): void {
    this.at = this.bytes.writeInt32BE(value, this.at);
  }

  int64(value: bigint): void {
    this.at = this.bytes.writeBigInt64BE(value, this.at);
  }

  varint(value: number): void {
    let zigzag = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; zigzag > 127; zigzag >>>= 7) this.bytes[this.at++] = (zigzag & 127) | 128;
    this.bytes[this.at++] = zigzag;
  }

  string(text: string | null | undefined): void {
    this.int16(text ? Buffer.byteLength(text) : -1);
    this.at += this.bytes.write(text ?? '', this.at);
  }

  field(bytes: Buffer | null): void {
    this.varint(bytes ? bytes.length : -1);
    if (!bytes) return;
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
  }

  /** Puts the length of what `write` writes before it. */
  sized(write: () => void): void {
    const start = this.at + 4;
    this.at = start;
    write();
    this.bytes.writeInt32BE(this.at - start, start - 4);
  }
}
