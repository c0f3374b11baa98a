import { s2 } from 's2js';
import { RequiteError } from '../../../schemas/errors.ts';
import { cellOfId, poolLevel, tokenOf } from '../cells.ts';
import { feedLimits } from '../limits.ts';

/** Cuts the Hilbert curve into geoshards. */
export interface Mapping {
  /** Counts the plans of a deployment. 0 is the built-in one. */
  version: number;
  level: 7 | 8;
  /** Each runs from its first cell, an S2 token, up to the next one's. `load` is what the plan counted. */
  shards: { first: string; load?: number }[];
}

/** Until there are users to plan by: a quarter of each face of the cube. */
export const defaultMapping: Mapping = {
  version: 0,
  level: 7,
  shards: Array.from({ length: 24 }, (_, quarter) => ({ first: tokenOf(quarter * 4 ** 6, 7) })),
};

const bad = (problem: string): Error => new RequiteError('BAD_FILE', `This is no geoshard mapping: ${problem}.`);

export function parseMapping(value: unknown): Mapping {
  const { version, level, shards } = (value ?? {}) as Mapping;
  if (!Number.isSafeInteger(version) || version < 0) throw bad('its version is not a whole number');
  if (level !== 7 && level !== 8) throw bad('its level is not 7 or 8');
  if (!Array.isArray(shards) || shards.length < 1 || shards.length > feedLimits.mostGeoshards) {
    throw bad(`its shards are not a list of 1 to ${feedLimits.mostGeoshards}`);
  }
  checkFirstCells(shards, level);
  return { version, level, shards: shards.map(({ first, load }) => ({ first, load })) };
}

function checkFirstCells(shards: Mapping['shards'], level: Mapping['level']): void {
  let before = -1;
  for (const [index, shard] of shards.entries()) {
    const cell = cellOfToken(shard?.first, level);
    if (cell === undefined) throw bad(`shard ${index} does not start at the token of a level-${level} cell`);
    if (index === 0 && cell !== 0) throw bad(`the first shard does not start at ${tokenOf(0, level)}`);
    if (cell <= before) throw bad(`shard ${index} is out of order`);
    before = cell;
  }
}

function cellOfToken(token: unknown, level: Mapping['level']): number | undefined {
  if (typeof token !== 'string' || !/^[\da-f]{1,16}$/.test(token)) return undefined;
  const id = s2.cellid.fromToken(token);
  if (id === 0n || !s2.cellid.valid(id) || s2.cellid.level(id) !== level) return undefined;
  return cellOfId(id, level);
}

/** A mapping, ready for look-ups. A geoshard goes by its Redis hash tag. */
export class Geoshards {
  readonly mapping: Mapping;
  readonly tags: readonly string[];
  readonly #firstCells: number[];

  constructor(mapping: Mapping) {
    const { level, shards } = mapping;
    this.mapping = mapping;
    this.tags = shards.map((_, index) => `g${index}`);
    this.#firstCells = shards.map(
      ({ first }) => cellOfId(s2.cellid.fromToken(first), level) * 4 ** (poolLevel - level),
    );
  }

  tagOf(poolCell: number): string {
    let low = 0;
    let high = this.tags.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#firstCells[middle]! <= poolCell) low = middle;
      else high = middle - 1;
    }
    return this.tags[low]!;
  }
}
