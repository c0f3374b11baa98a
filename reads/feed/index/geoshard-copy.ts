import { centreOfCell, type Point } from '../../../projections/feed/cell-centre.ts';
import { chordSquaredOf, parentOf, poolLevel, reachKmAt } from '../../../projections/feed/cells.ts';
import { type Genders, gendersTextOf, parseEntry } from '../../../projections/feed/entry.ts';
import type { Member } from '../../../projections/feed/placement/members.ts';
import type { DeclaredAttributes } from '../../../schemas/attributes.ts';
import type { AttributeValue, Filter } from '../../../schemas/events.ts';
import { appliedFilters, declaredValue } from '../../../schemas/filters.ts';
import type { UserId } from '../../../schemas/user-id.ts';
import { hashOf } from '../../../stores/hash.ts';
import { highHalfOf, KeyTable, lowHalfOf, notInTable } from '../../../stores/key-table.ts';
import type { UserKey } from '../../../stores/user-key.ts';
import { IdList } from './id-list.ts';
import { Interned } from './interned.ts';
import { entryWords, Pool, packAges, word } from './pool.ts';
import { field, Rows } from './rows.ts';

/** A pool's objects, beside its words. */
const poolBytes = 300;
const gone = -1;

/** An attribute that can be filtered on. A row holds a number as it is, NaN if unset, and anything else by `values`. */
export interface Column {
  name: string;
  values: Interned<AttributeValue | undefined> | undefined;
}

/** Someone in a copy. Once it is loaded they keep their slot, also after they have left. */
export interface Person {
  copy: GeoshardCopy;
  slot: number;
}

/** One geoshard's people, in typed arrays. */
export class GeoshardCopy {
  readonly tag: string;
  readonly loadedAtMs = Date.now();
  /** That of the last change which it holds. */
  position: number;
  readonly rows: Rows;
  readonly columns: Column[];
  readonly genders = new Interned<Genders>();
  readonly filters = new Interned<[string, Filter][]>();
  readonly #declared: DeclaredAttributes;
  #slots: KeyTable;
  readonly #ids = new IdList();
  readonly #pools: Pool[] = [];
  readonly #poolNumbers = new Map<number, number>();
  /** The x, y and z of each pool's centre. */
  readonly #centres: number[] = [];
  #size = 0;
  #isLoaded = false;

  constructor(tag: string, position: number, expected: number, declared: DeclaredAttributes) {
    this.tag = tag;
    this.position = position;
    this.#declared = declared;
    this.columns = [...declared]
      .filter(([, { type }]) => type !== 'text')
      .map(([name, { type }]) => ({ name, values: type === 'number' ? undefined : new Interned() }));
    this.rows = new Rows(this.columns.length, expected);
    this.#slots = new KeyTable(expected);
  }

  get bytes(): number {
    const pools = this.#pools.reduce((sum, { words }) => sum + poolBytes + words.byteLength, 0);
    const values = this.columns.reduce((sum, column) => sum + (column.values?.bytes ?? 0), 0);
    return (
      this.rows.bytes + this.#slots.bytes + this.#ids.bytes + pools + values + this.genders.bytes + this.filters.bytes
    );
  }

  /** Those who are in it. */
  get slots(): number[] {
    return Array.from({ length: this.#size }, (_, slot) => slot).filter(
      (slot) => this.rows.get(slot, field.pool) !== gone,
    );
  }

  /** Undefined for someone who is not in it. */
  slotOf(key: UserKey): number | undefined {
    const slot = this.#slots.get(key);
    return slot !== notInTable && this.rows.get(slot, field.pool) !== gone ? slot : undefined;
  }

  idOf(slot: number): UserId {
    return this.#ids.at(this.rows.get(slot, field.id));
  }

  isIncognito(slot: number): boolean {
    return (this.rows.get(slot, field.pool) & 1) === 1;
  }

  poolOf(slot: number): Pool {
    return this.#pools[this.rows.get(slot, field.pool) >> 1]!;
  }

  /** Those that a circle may touch, in the order of their cells. */
  poolsNear({ x, y, z }: Point, radiusKm: number): Pool[] {
    const leastCosine = 1 - chordSquaredOf(radiusKm + reachKmAt(poolLevel)) / 2;
    const centres = this.#centres;
    const near: Pool[] = [];
    for (let at = 0; at < centres.length; at += 3) {
      if (centres[at]! * x + centres[at + 1]! * y + centres[at + 2]! * z >= leastCosine)
        near.push(this.#pools[at / 3]!);
    }
    return near.sort((one, other) => one.cell - other.cell);
  }

  /** Returns their slot, whose signals are for the caller to set. */
  put({ key, id, version, score, text }: Member): number {
    const gendersText = gendersTextOf(text);
    const entry = parseEntry(text, gendersText);
    const { rows } = this;
    const { genders, seeking, attributes } = entry;
    const slot = this.#slotFor(key, id);
    const pool = this.#poolNumberOf(parentOf(entry.cell));
    const filters = appliedFilters(entry.filters, this.#declared);
    this.#leave(slot);
    rows.setPoint(slot, centreOfCell(entry.cell));
    rows.set(slot, field.version, hashOf(version));
    rows.set(slot, field.filters, this.filters.numberOf(filters, filters.length > 0 ? undefined : ''));
    rows.set(slot, field.score, score);
    rows.set(slot, field.pool, pool * 2 + Number(entry.visibility === 'incognito'));
    for (const [column, { name, values }] of this.columns.entries()) {
      const value = declaredValue(attributes, name, this.#declared);
      rows.setAttribute(slot, column, values ? values.numberOf(value) : Number(value));
    }
    const ages = packAges(entry.ageMin, entry.ageMax);
    this.#pools[pool]!.add([score, slot, entry.born, ages, this.genders.numberOf({ genders, seeking }, gendersText)]);
    return slot;
  }

  remove(key: UserKey): void {
    const slot = this.#slots.get(key);
    if (slot !== notInTable) this.#leave(slot);
  }

  /** Puts everyone in order, their rows too: a scan then reads neighbouring memory, at a fraction of the cost. */
  finishLoading(): void {
    const slots = new Int32Array(this.#pools.reduce((count, { size }) => count + size, 0));
    this.#isLoaded = true;
    this.#size = 0;
    for (const pool of this.#pools) {
      pool.sort();
      for (let at = word.slot; at < pool.end; at += entryWords) {
        slots[this.#size] = pool.words[at]!;
        pool.words[at] = this.#size++;
      }
    }
    this.rows.reorder(slots);
    this.#ids.trim();
    this.#slots = new KeyTable(this.#size);
    for (let slot = 0; slot < this.#size; slot++) {
      this.#slots.setAt(this.rows.get(slot, field.keyHigh), this.rows.get(slot, field.keyLow), slot);
    }
  }

  #leave(slot: number): void {
    if (this.rows.get(slot, field.pool) === gone) return;
    this.poolOf(slot).remove(this.rows.get(slot, field.score), slot);
    this.rows.set(slot, field.pool, gone);
  }

  #slotFor(key: UserKey, id: UserId): number {
    const high = highHalfOf(key);
    const low = lowHalfOf(key);
    const known = this.#slots.at(high, low);
    if (known !== notInTable) return known;
    const slot = this.#size++;
    if (!this.rows.holds(slot)) this.rows.grow();
    this.#slots.setAt(high, low, slot);
    this.rows.set(slot, field.keyHigh, high);
    this.rows.set(slot, field.keyLow, low);
    this.rows.set(slot, field.id, this.#ids.add(id));
    this.rows.set(slot, field.pool, gone);
    return slot;
  }

  #poolNumberOf(cell: number): number {
    const known = this.#poolNumbers.get(cell);
    if (known !== undefined) return known;
    const pool = new Pool(cell);
    const { x, y, z } = centreOfCell(cell, poolLevel);
    if (this.#isLoaded) pool.sort();
    this.#centres.push(x, y, z);
    this.#poolNumbers.set(cell, this.#pools.length);
    return this.#pools.push(pool) - 1;
  }
}
