import type { Buckets } from '../../core/buckets.ts';
import { Lines } from '../../core/script-input.ts';
import { covering } from '../covering.ts';
import { bandOf, type Entry } from '../entry.ts';
import type { Geoshards } from '../geoshards/mapping.ts';
import { entryOfMember, scoreOfMember, scoreText } from './members.ts';
import { scripts } from './scripts.ts';

/** Pools are sorted by a keyed hash of the id, so any stretch of this ring is an even sample of them all. */
export const ringSize = 2 ** 32;

/** The pools in which an asker's candidates can be. Only their geoshards are asked. */
export class PoolQuery {
  readonly #buckets: Buckets;
  readonly #queries = new Map<string, string>();

  constructor(buckets: Buckets, geoshards: Geoshards, { cell, radiusKm, seeking, ageMin, ageMax }: Entry) {
    this.#buckets = buckets;
    // A year lower, for those who have had a birthday since the last sweep.
    const kinds = `${seeking} ${bandOf(ageMin - 1)} ${bandOf(ageMax)}`;
    for (const [tag, cells] of geoshards.group(covering(cell, radiusKm))) this.#queries.set(tag, `${kinds} ${cells}`);
  }

  get tags(): string[] {
    return [...this.#queries.keys()];
  }

  async count(): Promise<number> {
    return (await this.#buckets.read<number>(scripts.count, this.#lines(''))).reduce((sum, one) => sum + one, 0);
  }

  /** All the entries from `from` up to the `end` that it returns, which is short of `to` if a pool has `most` there. */
  async scan(from: number, to: number, most: number): Promise<{ entries: Entry[]; end: number }> {
    const replies = await this.#buckets.read<string[]>(
      scripts.scan,
      this.#lines(`${scoreText(from)} ${scoreText(to - 1)} ${most} `),
    );
    let end = to;
    for (const [, ...lastRead] of replies) {
      for (const member of lastRead) end = Math.min(end, Math.max(from + 1, scoreOfMember(member)));
    }

    if (end < to) return this.scan(from, end, most);
    const entries: Entry[] = [];
    for (const [found] of replies) {
      if (found) for (const text of found.split('\n')) entries.push(entryOfMember(text));
    }
    return { entries, end };
  }

  #lines(head: string): Lines {
    const lines = new Lines();
    for (const [tag, query] of this.#queries) lines.add(tag, head + query, 'pools', 'kinds');
    return lines;
  }
}
