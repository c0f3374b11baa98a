import type { Point } from '../../../projections/feed/cell-centre.ts';
import { RecordCursor, recordBytes, signalsOf } from '../../../projections/signals/record.ts';
import type { UserSignals } from '../../../projections/signals/user-signals.ts';

/** Where each whole number lies in a row. Before them is the point, and behind them the signals. */
export const field = {
  keyHigh: 24,
  keyLow: 28,
  /** A hash of the profile's. */
  version: 32,
  filters: 36,
  score: 40,
  /** The pool's number times two, plus one for someone incognito; or -1 once they have left. */
  pool: 44,
  /** In seconds. */
  signalsReadAt: 48,
  /** Where the id lies in the list of those. */
  id: 52,
} as const;

type Field = (typeof field)[keyof typeof field];

const signalsAt = 56;
const attributesAt = signalsAt + recordBytes;
const cursor = new RecordCursor();

/** A row of bytes for each person in a geoshard, by their slot. */
export class Rows {
  readonly #rowBytes: number;
  #view: DataView;

  constructor(attributes: number, expected: number) {
    this.#rowBytes = attributesAt + attributes * 8;
    this.#view = new DataView(new ArrayBuffer(expected * this.#rowBytes));
  }

  get bytes(): number {
    return this.#view.byteLength;
  }

  grow(): void {
    const bytes = new Uint8Array(Math.ceil((this.bytes / this.#rowBytes) * 1.2 + 8) * this.#rowBytes);
    bytes.set(new Uint8Array(this.#view.buffer));
    this.#view = new DataView(bytes.buffer);
  }

  /** Keeps these slots alone, which are then numbered in that order. In place, so that a load needs no second copy. */
  reorder(slots: Int32Array): void {
    const rowWords = this.#rowBytes / 4;
    const words = new Int32Array(this.#view.buffer);
    for (let slot = 0; slot < slots.length; slot++) {
      // A row whose place is taken already has been swapped to where that one came from.
      let from = slots[slot]!;
      while (from < slot) from = slots[from]!;
      slots[slot] = from;
      for (let to = slot * rowWords, at = from * rowWords; to < (slot + 1) * rowWords; to++, at++) {
        const swapped = words[to]!;
        words[to] = words[at]!;
        words[at] = swapped;
      }
    }
    const usedBytes = slots.length * this.#rowBytes;
    if (usedBytes < this.bytes * 0.8) this.#view = new DataView(this.#view.buffer.slice(0, usedBytes));
  }

  holds(slot: number): boolean {
    return slot * this.#rowBytes < this.bytes;
  }

  get(slot: number, at: Field): number {
    return this.#view.getInt32(slot * this.#rowBytes + at, true);
  }

  set(slot: number, at: Field, value: number): void {
    this.#view.setInt32(slot * this.#rowBytes + at, value, true);
  }

  /** The square of the straight line to a point. */
  chordSquaredTo(slot: number, point: Point): number {
    const at = slot * this.#rowBytes;
    const x = this.#view.getFloat64(at, true) - point.x;
    const y = this.#view.getFloat64(at + 8, true) - point.y;
    const z = this.#view.getFloat64(at + 16, true) - point.z;
    return x * x + y * y + z * z;
  }

  setPoint(slot: number, { x, y, z }: Point): void {
    const at = slot * this.#rowBytes;
    this.#view.setFloat64(at, x, true);
    this.#view.setFloat64(at + 8, y, true);
    this.#view.setFloat64(at + 16, z, true);
  }

  attribute(slot: number, column: number): number {
    return this.#view.getFloat64(slot * this.#rowBytes + attributesAt + column * 8, true);
  }

  setAttribute(slot: number, column: number, value: number): void {
    this.#view.setFloat64(slot * this.#rowBytes + attributesAt + column * 8, value, true);
  }

  /** The first of the signals. */
  activeAtMs(slot: number): number {
    return this.#view.getFloat64(slot * this.#rowBytes + signalsAt, true);
  }

  signals(slot: number, nowMs: number): UserSignals {
    return signalsOf(cursor.moveTo(this.#view, slot * this.#rowBytes + signalsAt), nowMs);
  }

  /** From the packed record at `from`. */
  setSignals(slot: number, records: DataView, from: number, nowMs: number): void {
    const at = slot * this.#rowBytes + signalsAt;
    for (let byte = 0; byte < recordBytes; byte += 4) this.#view.setInt32(at + byte, records.getInt32(from + byte));
    this.set(slot, field.signalsReadAt, nowMs / 1000);
  }

  signalsAgeMs(slot: number, nowMs: number): number {
    return nowMs - (this.get(slot, field.signalsReadAt) >>> 0) * 1000;
  }
}
