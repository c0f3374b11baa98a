import { centreOfCell, type Point } from '../cell-centre.ts';
import { kmBetween, poolLevel, reachKmAt } from '../cells.ts';
import type { Geoshards } from './mapping.ts';

const faces = 6;
/** From this many times its own reach, a cell's centre is near enough to order it by. */
const farReaches = 8;

/** The geoshards that a circle may touch, nearest first. There can be a few more, so filter by distance afterwards. */
export function geoshardsNear(geoshards: Geoshards, centre: Point, radiusKm: number): string[] {
  const kmByTag = new Map<string, number>();
  function visit(cell: number, level: number): void {
    const km = kmBetween(centre, centreOfCell(cell, level));
    const leastKm = km - reachKmAt(level);
    if (leastKm > radiusKm) return;
    const shift = 2 * (poolLevel - level);
    const tag = geoshards.tagOf(cell << shift);
    const isInOne = tag === geoshards.tagOf(((cell + 1) << shift) - 1);
    if (isInOne && leastKm >= (kmByTag.get(tag) ?? Number.POSITIVE_INFINITY)) return;
    if (level === poolLevel || (isInOne && km > farReaches * reachKmAt(level))) kmByTag.set(tag, leastKm);
    else for (let child = 0; child < 4; child++) visit(cell * 4 + child, level + 1);
  }
  for (let face = 0; face < faces; face++) visit(face, 0);
  return [...kmByTag].sort(([, one], [, other]) => one - other).map(([tag]) => tag);
}
