// What a script is given for each bucket.
import type { Argument } from '../../stores/redis/redis.ts';

export interface ScriptInput {
  /** The number of buckets. */
  readonly size: number;
  keys(): Iterable<string>;
  countOf(tag: string): number;
  argumentOf(tag: string): Argument;
  /** The names of the keys that the script touches in a bucket. Proxies refuse any that a call has not declared. */
  namesIn(tag: string): Iterable<string>;
}

/** Each line reaches the script with a line break after it. */
export class Lines extends Map<string, string[]> implements ScriptInput {
  readonly #names = new Map<string, Set<string>>();

  /** `name` is that of the key which the line is about. */
  add(tag: string, line: string, name?: string): this {
    if (name !== undefined) this.#names.set(tag, (this.#names.get(tag) ?? new Set<string>()).add(name));
    const lines = this.get(tag);
    if (lines) lines.push(line);
    else this.set(tag, [line]);
    return this;
  }

  countOf(tag: string): number {
    return this.get(tag)?.length ?? 0;
  }

  namesIn(tag: string): Iterable<string> {
    return this.#names.get(tag) ?? [];
  }

  argumentOf(tag: string): string {
    return this.countOf(tag) > 0 ? `${this.get(tag)!.join('\n')}\n` : '';
  }
}

const mostRowBytes = 3 * 256 + 32; // Three texts and some numbers.

/** The rows of one bucket. The methods are named for what they write, with their code in Lua's `struct` beside them. */
class Rows {
  readonly users = new Set<string>();
  count = 0;
  bytes = Buffer.allocUnsafe(mostRowBytes * 2);
  at = 0;

  begin(): this {
    if (this.at + mostRowBytes > this.bytes.length) {
      const larger = Buffer.allocUnsafe(this.bytes.length * 4);
      this.bytes.copy(larger, 0, 0, this.at);
      this.bytes = larger;
    }
    this.count++;
    return this;
  }

  /** `Bc0`: up to 255 ASCII characters, which may come in two parts. */
  text(text: string, more = ''): this {
    const { bytes } = this;
    let { at } = this;
    bytes[at++] = text.length + more.length;
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
    for (let index = 0; index < more.length; index++) bytes[at++] = more.charCodeAt(index);
    this.at = at;
    return this;
  }

  /** `<h` */
  short(value: number): this {
    this.bytes[this.at++] = value;
    this.bytes[this.at++] = value >> 8;
    return this;
  }

  /** `<d` */
  double(value: number): this {
    this.at = this.bytes.writeDoubleLE(value, this.at);
    return this;
  }
}

/** For what is written with every swipe: Lua unpacks a row far faster than it matches a line. */
export class PackedRows extends Map<string, Rows> implements ScriptInput {
  readonly #keyStart: string | undefined;

  /** A row's key is named `keyStart` and its user. Without it, no key is declared. */
  constructor(keyStart?: string) {
    super();
    this.#keyStart = keyStart;
  }

  /** Begins a row with its user. */
  row(tag: string, user: string): Rows {
    let rows = this.get(tag);
    if (!rows) {
      rows = new Rows();
      this.set(tag, rows);
    }
    if (this.#keyStart !== undefined) rows.users.add(user);
    return rows.begin().text(user);
  }

  namesIn(tag: string): Iterable<string> {
    return Array.from(this.get(tag)?.users ?? [], (user) => this.#keyStart + user);
  }

  countOf(tag: string): number {
    return this.get(tag)?.count ?? 0;
  }

  argumentOf(tag: string): Argument {
    const rows = this.get(tag);
    return rows ? rows.bytes.subarray(0, rows.at) : '';
  }
}
