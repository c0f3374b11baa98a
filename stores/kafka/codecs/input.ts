import { corruptBatch } from '../unreadable-batch.ts';

/** Reads compressed bytes, and believes no length that passes their end. */
export class Input {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get left(): number {
    return this.#bytes.length - this.#at;
  }

  byte(): number {
    return this.#bytes[this.skip(1)]!;
  }

  littleEndian(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let at = start + size - 1; at >= start; at--) value = value * 256 + this.#bytes[at]!;
    return value;
  }

  take(length: number): Buffer {
    const start = this.skip(length);
    return this.#bytes.subarray(start, start + length);
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    if (length > this.left) throw corruptBatch('its compressed data is cut short');
    this.#at += length;
    return this.#at - length;
  }
}

/** lz4 and zstd share the magic numbers of frames that hold no data. */
export function isSkippableFrame(magic: number): boolean {
  return magic >>> 4 === 0x184d2a5;
}
