import { RequiteError } from '../../../schemas/errors.ts';
import { tokenOf } from '../cells.ts';
import { feedLimits } from '../limits.ts';
import type { Mapping } from './mapping.ts';

export interface PlanOptions {
  version: number;
  level: Mapping['level'];
  minShards: number;
  maxShards: number;
}

type Split = { cell: number; load: number }[];

/**
 * Of the splits with a count in range, the one whose loads have the least standard deviation. Where the users are in
 * too few cells for that, it is the one with the most geoshards.
 */
export function planGeoshards(loads: ReadonlyMap<number, number>, options: PlanOptions): Mapping {
  const { version, level, minShards, maxShards } = options;
  if (minShards > maxShards) throw new RequiteError('BAD_ARGUMENT', 'The least number of geoshards is above the most.');
  const cells = [...loads].filter(([, load]) => load > 0).sort(([one], [other]) => one - other);
  const total = cells.reduce((sum, [, load]) => sum + load, 0);
  if (total === 0) throw new RequiteError('BAD_ARGUMENT', 'There are no active users with a location to plan by.');

  // The count never rises with the maximum, so those in range lie between two bounds.
  const leastMaximumFor = (count: number): number => {
    let low = 1;
    let high = total + 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (fill(cells, middle).length <= count) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  const lowest = leastMaximumFor(maxShards);
  const beyond = leastMaximumFor(minShards - 1);
  const step = Math.max(1, Math.ceil((beyond - lowest) / feedLimits.maximaTried));
  let best = fill(cells, lowest);
  for (let maximum = lowest + step; maximum < beyond; maximum += step) {
    const split = fill(cells, maximum);
    if (deviationOf(split) < deviationOf(best)) best = split;
  }
  const shards = best.map(({ cell, load }, index) => ({ first: tokenOf(index === 0 ? 0 : cell, level), load }));
  return { version, level, shards };
}

/** A cell is never divided, so one above the maximum is a geoshard by itself. */
function fill(cells: [number, number][], maximum: number): Split {
  const split: Split = [];
  for (const [cell, load] of cells) {
    const last = split.at(-1);
    if (last && last.load + load <= maximum) last.load += load;
    else split.push({ cell, load });
  }
  return split;
}

export function deviationOf(shards: readonly { load?: number }[]): number {
  const mean = shards.reduce((sum, { load = 0 }) => sum + load, 0) / shards.length;
  return Math.sqrt(shards.reduce((sum, { load = 0 }) => sum + (load - mean) ** 2, 0) / shards.length);
}
