import type { UserKey } from './user-key.ts';

const scratch = new DataView(new ArrayBuffer(8));

/** A key's two halves. Hot loops compare those, since every BigInt is an allocation. */
export function highHalfOf(key: UserKey): number {
  scratch.setBigInt64(0, key);
  return scratch.getInt32(0);
}

export function lowHalfOf(key: UserKey): number {
  scratch.setBigInt64(0, key);
  return scratch.getInt32(4);
}

/** A slot is a key's high word, its low word, and its number plus one. */
const slotWords = 3;
export const notInTable = -1;

/** A map from users' keys to numbers from 0, in one typed array. Nothing is ever taken out. */
export class KeyTable {
  #words: Int32Array;
  #size = 0;

  constructor(expected: number) {
    this.#words = roomFor(expected);
  }

  get bytes(): number {
    return this.#words.byteLength;
  }

  get(key: UserKey): number {
    return this.at(highHalfOf(key), lowHalfOf(key));
  }

  at(high: number, low: number): number {
    return this.#words[this.#slotOf(high, low) + 2]! - 1;
  }

  set(key: UserKey, value: number): void {
    this.setAt(highHalfOf(key), lowHalfOf(key), value);
  }

  setAt(high: number, low: number, value: number): void {
    if (this.#size * slotWords >= this.#words.length * 0.8) this.#grow();
    const slot = this.#slotOf(high, low);
    if (this.#words[slot + 2] === 0) this.#size++;
    this.#words[slot] = high;
    this.#words[slot + 1] = low;
    this.#words[slot + 2] = value + 1;
  }

  /** The key's slot, or the empty one that it would get. A low word is a hash already. */
  #slotOf(high: number, low: number): number {
    const words = this.#words;
    let slot = ((low & 0x3fffffff) % ((words.length / slotWords) | 0)) * slotWords;
    while (words[slot + 2] !== 0 && (words[slot + 1] !== low || words[slot] !== high)) {
      slot += slotWords;
      if (slot === words.length) slot = 0;
    }
    return slot;
  }

  #grow(): void {
    const old = this.#words;
    this.#words = roomFor(this.#size * 1.5);
    this.#size = 0;
    for (let slot = 0; slot < old.length; slot += slotWords) {
      if (old[slot + 2] !== 0) this.setAt(old[slot]!, old[slot + 1]!, old[slot + 2]! - 1);
    }
  }
}

function roomFor(count: number): Int32Array {
  return new Int32Array((Math.ceil(count * 1.5) + 5) * slotWords);
}
