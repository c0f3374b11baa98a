import { ringSize } from '../../../projections/feed/placement/ring-key.ts';

/** The words of a pool's entry. They hold what turns most people away, so that a scan reads little else. */
export const word = { score: 0, slot: 1, born: 2, ages: 3, genders: 4 } as const;
export const entryWords = 5;

export const packAges = (ageMin: number, ageMax: number): number => (ageMin << 8) | ageMax;

/** The people of one level-8 cell, in their order on the ring. */
export class Pool {
  readonly cell: number;
  words = new Int32Array(entryWords);
  /** The number of words in use. */
  end = 0;
  #isSorted = false;

  constructor(cell: number) {
    this.cell = cell;
  }

  get size(): number {
    return this.end / entryWords;
  }

  /** Until the first `sort`, it is put at the end. */
  add(entry: readonly number[]): void {
    if (this.end === this.words.length) {
      const larger = new Int32Array(Math.ceil(this.size * (this.#isSorted ? 1.1 : 2) + 1) * entryWords);
      larger.set(this.words);
      this.words = larger;
    }
    const at = this.#isSorted ? this.firstFrom(entry[word.score]!) : this.end;
    if (at < this.end) this.words.copyWithin(at + entryWords, at, this.end);
    for (let part = 0; part < entryWords; part++) this.words[at + part] = entry[part]!;
    this.end += entryWords;
  }

  remove(score: number, slot: number): void {
    const at = this.find(score, slot);
    this.words.copyWithin(at, at + entryWords, this.end);
    this.end -= entryWords;
  }

  /** Where the entry of someone who is in the pool begins. */
  find(score: number, slot: number): number {
    let at = this.#isSorted ? this.firstFrom(score) : 0;
    while (at < this.end && this.words[at + word.slot] !== slot) at += entryWords;
    return at;
  }

  /** Where the first entry begins that has at least this score. Scores are even, so a guess lands near, and misses the cache once. */
  firstFrom(score: number): number {
    const { words, end } = this;
    let at = Math.floor((score / ringSize) * this.size) * entryWords;
    while (at > 0 && words[at - entryWords]! >= score) at -= entryWords;
    while (at < end && words[at]! < score) at += entryWords;
    return at;
  }

  sort(): void {
    const { words, size } = this;
    // Each place is packed under its score, since plain numbers sort several times as fast.
    const order = new Float64Array(size);
    for (let place = 0; place < size; place++) order[place] = words[place * entryWords]! * size + place;
    order.sort();
    this.words = new Int32Array(this.end);
    for (let at = 0; at < this.end; at += entryWords) {
      const from = (order[at / entryWords]! % size) * entryWords;
      for (let part = 0; part < entryWords; part++) this.words[at + part] = words[from + part]!;
    }
    this.#isSorted = true;
  }
}
