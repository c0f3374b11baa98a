// What a script is given for each bucket.
import { ByteWriter } from '../../stores/bytes.ts';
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
  readonly #always: readonly string[];

  /** `names` are those of the keys which the script touches in every bucket. */
  constructor(names: readonly string[] = []) {
    super();
    this.#always = names;
  }

  /** `names` are those of the keys which the line is about. */
  add(tag: string, line: string, ...names: string[]): this {
    for (const name of names) this.#names.set(tag, (this.#names.get(tag) ?? new Set<string>()).add(name));
    const lines = this.get(tag);
    if (lines) lines.push(line);
    else this.set(tag, [line]);
    return this;
  }

  countOf(tag: string): number {
    return this.get(tag)?.length ?? 0;
  }

  namesIn(tag: string): Iterable<string> {
    return [...this.#always, ...(this.#names.get(tag) ?? [])];
  }

  argumentOf(tag: string): string {
    return this.countOf(tag) > 0 ? `${this.get(tag)!.join('\n')}\n` : '';
  }
}

/**
 * For what is written with every swipe: Lua unpacks a row far faster than it matches a line. Each row has a key of its own
 * in KEYS, in the rows' order, so the script puts no names together.
 */
export class PackedRows extends Map<string, { names: string[]; bytes: ByteWriter }> implements ScriptInput {
  /** Begins a row about the key of that name. */
  row(tag: string, name: string): ByteWriter {
    let rows = this.get(tag);
    if (!rows) {
      rows = { names: [], bytes: new ByteWriter() };
      this.set(tag, rows);
    }
    rows.names.push(name);
    return rows.bytes;
  }

  namesIn(tag: string): Iterable<string> {
    return this.get(tag)?.names ?? [];
  }

  countOf(tag: string): number {
    return this.get(tag)?.names.length ?? 0;
  }

  argumentOf(tag: string): Argument {
    return this.get(tag)?.bytes.written() ?? '';
  }
}
