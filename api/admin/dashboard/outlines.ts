// The geoshards' shapes on a flat map.
import { s2 } from 's2js';
import { cellOfId, idOfCell } from '../../../projections/feed/cells.ts';
import type { Geoshards } from '../../../projections/feed/geoshards/mapping.ts';
import type { GeoshardOutlines, LngLat } from '../shapes.ts';

const coarsestLevel = 3; // No cell of it lies across the 180th meridian, and those at the poles are off the map.
const straightLevel = 6; // From here on, an edge's curve is too slight to see.
const degrees = 180 / Math.PI;

export function outlinesOf({ mapping: { level, shards }, tags }: Geoshards): GeoshardOutlines['shards'] {
  const firsts = [...shards.map(({ first }) => cellOfId(s2.cellid.fromToken(first), level)), 6 * 4 ** level];
  return tags.map((tag, index) => ({ tag, cells: cellsOf(firsts[index]!, firsts[index + 1]!, level).map(polygonOf) }));
}

/** The fewest cells that make up a run of the Hilbert curve. */
function cellsOf(first: number, end: number, level: number): bigint[] {
  const ids: bigint[] = [];
  for (let at = first; at < end; ) {
    let up = level - coarsestLevel;
    while (at % 4 ** up !== 0 || at + 4 ** up > end) up--;
    ids.push(idOfCell(at / 4 ** up, level - up));
    at += 4 ** up;
  }
  return ids;
}

function polygonOf(id: bigint): LngLat[] {
  const cell = s2.Cell.fromCellID(id);
  const steps = 2 ** Math.max(0, straightLevel - s2.cellid.level(id));
  const side = Math.sign(s2.cellid.point(id).vector.y); // Tells -180 from 180.
  return [0, 1, 2, 3].flatMap((corner) => {
    const from = cell.vertex(corner).vector;
    const to = cell.vertex((corner + 1) % 4).vector;
    return Array.from({ length: steps }, (_, step): LngLat => {
      const { x, y, z } = from.mul(steps - step).add(to.mul(step));
      return [rounded(side * Math.abs(Math.atan2(y, x)) * degrees), rounded(Math.atan2(z, Math.hypot(x, y)) * degrees)];
    });
  });
}

const rounded = (value: number): number => Math.round(value * 100) / 100;
