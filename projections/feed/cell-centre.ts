// An index needs the centre of everyone's cell. s2js works them out in BigInts, which takes some ten times as long.
// A test holds the two together.
import { userCellLevel } from '../../schemas/location.ts';

/** On the unit sphere. */
export interface Point {
  x: number;
  y: number;
  z: number;
}

// For each orientation of the Hilbert curve, the quadrants (i, j) in its order, and how each turns it further.
const quadrants = [0, 1, 3, 2, 0, 2, 3, 1, 3, 2, 0, 1, 3, 1, 0, 2];
const turns = [1, 0, 0, 3];

/** S2's quadratic projection, from a column or row of cells to its middle on the cube's face. */
function onFace(index: number, level: number): number {
  const s = (index + 0.5) / (1 << level);
  return s >= 0.5 ? (4 * s * s - 1) / 3 : (1 - 4 * (1 - s) * (1 - s)) / 3;
}

export function centreOfCell(cell: number, level: number = userCellLevel): Point {
  const face = cell >> (2 * level);
  let i = 0;
  let j = 0;
  for (let shift = 2 * level - 2, orientation = face & 1; shift >= 0; shift -= 2) {
    const step = (cell >> shift) & 3;
    const quadrant = quadrants[orientation * 4 + step]!;
    i = i * 2 + (quadrant >> 1);
    j = j * 2 + (quadrant & 1);
    orientation ^= turns[step]!;
  }
  const across = onFace(i, level);
  const along = onFace(j, level);
  const w = 1 / Math.sqrt(1 + across * across + along * along);
  const u = across * w;
  const v = along * w;
  if (face < 3) return face === 0 ? { x: w, y: u, z: v } : face === 1 ? { x: -u, y: w, z: v } : { x: -u, y: -v, z: w };
  return face === 3 ? { x: -w, y: -v, z: -u } : face === 4 ? { x: v, y: -w, z: -u } : { x: v, y: u, z: -w };
}
