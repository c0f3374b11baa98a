/** A map's entry, its text and the value parsed from that, beside the text's own length. */
const overheadBytes = 150;

/** Numbers the distinct values that a geoshard's people have, so that a request judges each value once. */
export class Interned<Value> {
  readonly values: Value[] = [];
  bytes = 0;
  readonly #numbers = new Map<string, number>();

  /** `text` tells the value from every other. */
  numberOf(value: Value, text = JSON.stringify(value) ?? ''): number {
    let number = this.#numbers.get(text);
    if (number === undefined) {
      number = this.values.push(value) - 1;
      this.#numbers.set(Buffer.from(text).toString(), number); // A slice would keep its whole text alive.
      this.bytes += overheadBytes + 3 * text.length;
    }
    return number;
  }

  /** `passes`, for the value of a number, and called at most once for each. */
  testOf(passes: (value: Value) => boolean): (number: number) => boolean {
    const known = new Int8Array(this.values.length);
    return (number) => {
      if (number >= known.length) return passes(this.values[number]!);
      if (known[number] === 0) known[number] = passes(this.values[number]!) ? 1 : -1;
      return known[number] === 1;
    };
  }
}
