import { corruptBatch, UnreadableBatch } from '../unreadable-batch.ts';

/** The latest output of snappy or lz4, which their copies refer back to. Drain it before it has gone round once. */
export class Window {
  readonly #ring: Buffer;
  #drained = 0;
  written = 0;

  /** `size` is a power of two. */
  constructor(size: number) {
    this.#ring = Buffer.allocUnsafe(size);
  }

  get undrained(): number {
    return this.written - this.#drained;
  }

  append(literal: Buffer): void {
    const fitted = literal.copy(this.#ring, this.written % this.#ring.length);
    if (fitted < literal.length) literal.copy(this.#ring, 0, fitted);
    this.written += literal.length;
  }

  repeat(distance: number, length: number): void {
    const ring = this.#ring;
    if (distance === 0 || distance > this.written) throw corruptBatch('its compressed data refers to nothing');
    if (distance > ring.length) throw new UnreadableBatch(`the record batch needs a window over ${ring.length} bytes`);
    const mask = ring.length - 1;
    const start = this.written & mask;
    for (let at = start; at < start + length; at++) ring[at & mask] = ring[(at - distance) & mask]!;
    this.written += length;
  }

  /** A copy of what was written since the last call. */
  drain(): Buffer {
    const piece = Buffer.allocUnsafe(this.undrained);
    const fitted = this.#ring.copy(piece, 0, this.#drained % this.#ring.length);
    this.#ring.copy(piece, fitted);
    this.#drained = this.written;
    return piece;
  }
}
