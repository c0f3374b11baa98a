import type { PairEventType } from '../../schemas/pair-event.ts';
import { hashOf } from '../../stores/hash.ts';
import type { UserKey } from '../../stores/user-key.ts';

/** One of a user's own events, without its texts. */
export interface Action {
  type: PairEventType;
  other: UserKey;
  atMs: number;
  sequence?: number;
}

const at = { other: 0, atMs: 8, sequence: 16, idHash: 24, type: 28 };
const rowBytes = 29;
const rowsPerBlock = 4_096;

/**
 * Sorts a user's events by time. No store has them in that order, so all must be held at once: at 29 bytes each, outside the
 * heap, where objects would take a hundred times as much.
 */
export class Timeline {
  readonly #types: readonly PairEventType[];
  readonly #blocks: DataView[] = [];
  #count = 0;

  /** It keeps only events of these types. Two with the same time and no sequence number come in this order. */
  constructor(types: readonly PairEventType[]) {
    this.#types = types;
  }

  /** `id` tells an event from its repeats. Leave it out for an event that has none. */
  add({ type, other, atMs, sequence }: Action, id?: string): void {
    if (!this.#types.includes(type)) return;
    if (this.#count % rowsPerBlock === 0) this.#blocks.push(new DataView(new ArrayBuffer(rowsPerBlock * rowBytes)));
    const block = this.#blockOf(this.#count);
    const start = startOf(this.#count++);
    block.setBigInt64(start + at.other, other);
    block.setFloat64(start + at.atMs, atMs);
    block.setFloat64(start + at.sequence, sequence ?? -1);
    block.setUint32(start + at.idHash, id === undefined ? this.#count : hashOf(id));
    block.setUint8(start + at.type, this.#types.indexOf(type));
  }

  /** Oldest first, and of an event's repeats only the earliest. */
  *pages(size: number): Generator<Action[]> {
    const double = (row: number, field: number): number => this.#blockOf(row).getFloat64(startOf(row) + field);
    const word = (row: number, field: number): number => this.#blockOf(row).getUint32(startOf(row) + field);
    const byOther = (a: number, b: number): number =>
      word(a, at.other) - word(b, at.other) || word(a, at.other + 4) - word(b, at.other + 4);
    const byType = (a: number, b: number): number => this.#typeOf(a) - this.#typeOf(b);
    const byIdentity = (a: number, b: number): number =>
      byOther(a, b) || byType(a, b) || word(a, at.idHash) - word(b, at.idHash);
    const byTime = (a: number, b: number): number => double(a, at.atMs) - double(b, at.atMs);
    const bySequence = (a: number, b: number): number => double(a, at.sequence) - double(b, at.sequence);

    const rows = new Uint32Array(this.#count)
      .map((_, row) => row)
      .sort((a, b) => byIdentity(a, b) || byTime(a, b))
      .filter((row, place, all) => place === 0 || byIdentity(row, all[place - 1]!) !== 0)
      .sort((a, b) => byTime(a, b) || byOther(a, b) || bySequence(a, b) || byType(a, b));
    for (let first = 0; first < rows.length; first += size) {
      yield Array.from(rows.subarray(first, first + size), (row) => ({
        type: this.#types[this.#typeOf(row)]!,
        other: this.#blockOf(row).getBigInt64(startOf(row) + at.other) as UserKey,
        atMs: double(row, at.atMs),
      }));
    }
  }

  #blockOf(row: number): DataView {
    return this.#blocks[Math.floor(row / rowsPerBlock)]!;
  }

  #typeOf(row: number): number {
    return this.#blockOf(row).getUint8(startOf(row) + at.type);
  }
}

const startOf = (row: number): number => (row % rowsPerBlock) * rowBytes;
