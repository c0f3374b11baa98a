import type { Point } from '../../../projections/feed/cell-centre.ts';
import { chordSquaredOf } from '../../../projections/feed/cells.ts';
import { ageOf, seeksGender, type Traits } from '../../../projections/feed/entry.ts';
import type { DeclaredAttributes } from '../../../schemas/attributes.ts';
import type { Filter } from '../../../schemas/events.ts';
import { appliedFilters, declaredValue, passesFilter } from '../../../schemas/filters.ts';
import type { GeoshardCopy } from './geoshard-copy.ts';
import { entryWords, type Pool, word } from './pool.ts';
import { field } from './rows.ts';

export interface Seeker {
  traits: Traits;
  point: Point;
  /** YYYYMMDD. */
  today: number;
  declared: DeclaredAttributes;
}

/** `suits`, for one asker and one geoshard's copy. A property test holds the two together. */
export class Sieve {
  readonly copy: GeoshardCopy;
  /** Those that the asker's circle may touch. */
  readonly pools: Pool[];
  readonly #point: Point;
  readonly #mostChordSquared: number;
  readonly #age: number;
  readonly #bornAfter: number;
  readonly #bornBy: number;
  readonly #gendersMeet: (number: number) => boolean;
  readonly #askerPasses: (number: number) => boolean;
  readonly #ownFilters: ((slot: number) => boolean)[];

  constructor(copy: GeoshardCopy, { traits, point, today, declared }: Seeker) {
    this.copy = copy;
    this.pools = copy.poolsNear(point, traits.radiusKm);
    this.#point = point;
    this.#mostChordSquared = chordSquaredOf(traits.radiusKm);
    this.#age = ageOf(traits.born, today);
    this.#bornAfter = today - (traits.ageMax + 1) * 10_000;
    this.#bornBy = today - traits.ageMin * 10_000;
    this.#gendersMeet = copy.genders.testOf((other) => seeksGender(traits, other) && seeksGender(other, traits));
    this.#askerPasses = copy.filters.testOf((filters) =>
      filters.every(([name, filter]) => passesFilter(declaredValue(traits.attributes, name, declared), filter)),
    );
    this.#ownFilters = appliedFilters(traits.filters, declared).map(([name, filter]) => testFor(copy, name, filter));
  }

  /** Calls `take` with each who suits, of those scored from `from` up to `to`. Returns how many it has read. */
  scan(from: number, to: number, take: (slot: number) => void): number {
    let read = 0;
    for (const pool of this.pools) {
      const { words, end } = pool;
      for (let at = pool.firstFrom(from); at < end && words[at]! < to; at += entryWords) {
        read++;
        if (this.#suits(words, at)) take(words[at + word.slot]!);
      }
    }
    return read;
  }

  lets(slot: number): boolean {
    const pool = this.copy.poolOf(slot);
    return this.#suits(pool.words, pool.find(this.copy.rows.get(slot, field.score), slot));
  }

  #suits(words: Int32Array, at: number): boolean {
    const born = words[at + word.born]!;
    const ages = words[at + word.ages]!;
    if (born <= this.#bornAfter || born > this.#bornBy || this.#age < ages >> 8 || this.#age > (ages & 255))
      return false;
    if (!this.#gendersMeet(words[at + word.genders]!)) return false;
    const slot = words[at + word.slot]!;
    const { rows } = this.copy;
    if (rows.chordSquaredTo(slot, this.#point) > this.#mostChordSquared) return false;
    for (const passes of this.#ownFilters) if (!passes(slot)) return false;
    return this.#askerPasses(rows.get(slot, field.filters));
  }
}

function testFor({ columns, rows }: GeoshardCopy, name: string, filter: Filter): (slot: number) => boolean {
  const column = columns.findIndex((one) => one.name === name);
  const passes =
    columns[column]!.values?.testOf((value) => passesFilter(value, filter)) ??
    ((value: number) => passesFilter(value, filter));
  return (slot) => passes(rows.attribute(slot, column));
}
