import { LRUCache } from 'lru-cache';
import { s2 } from 's2js';
import { centreOfCell, type Point } from './cell-centre.ts';
import { cellOfId, earthRadiusKm, idOfCell, kmBetween, parentOf, poolLevel } from './cells.ts';
import { feedLimits } from './limits.ts';

interface Disc {
  cell: number;
  centre: Point;
  /** To the furthest corner. */
  reachKm: number;
}

const radiusStepKm = 10;
const neighbourhoods = new LRUCache<string, Disc[]>({ max: feedLimits.coveringsCached });

/** The pools' cells that a circle may touch. It can hold a few more, so filter by distance afterwards. */
export function covering(userCell: number, radiusKm: number): number[] {
  const centre = centreOfCell(userCell);
  return neighbourhood(parentOf(userCell), Math.ceil(radiusKm / radiusStepKm) * radiusStepKm)
    .filter((disc) => kmBetween(centre, disc.centre) <= radiusKm + disc.reachKm)
    .map(({ cell }) => cell);
}

/** Covers the circles of everyone in a pool's cell, so that a whole town shares one costly S2 covering. */
function neighbourhood(cell: number, radiusKm: number): Disc[] {
  const key = `${cell} ${radiusKm}`;
  const known = neighbourhoods.get(key);
  if (known) return known;
  const id = idOfCell(cell, poolLevel);
  const cap = s2.Cap.fromCenterAngle(s2.cellid.point(id), (radiusKm + discOf(id).reachKm) / earthRadiusKm);
  const coverer = new s2.RegionCoverer({ minLevel: poolLevel, maxLevel: poolLevel, maxCells: 1_000 });
  const discs = Array.from(coverer.covering(cap), discOf);
  neighbourhoods.set(key, discs);
  return discs;
}

function discOf(id: bigint): Disc {
  const centre = s2.cellid.point(id).vector;
  const shape = s2.Cell.fromCellID(id);
  const reachKm = Math.max(...[0, 1, 2, 3].map((corner) => kmBetween(centre, shape.vertex(corner).vector)));
  return { cell: cellOfId(id, poolLevel), centre, reachKm };
}
