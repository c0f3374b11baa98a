// An S2 cell is held as its place on the Hilbert curve among the cells of its level. That fits a small integer.
import { s2 } from 's2js';
import type { Location } from '../../schemas/events.ts';
import { cellAt, userCellLevel } from '../../schemas/location.ts';
import type { Point } from './cell-centre.ts';

export const poolLevel = 8;
export const earthRadiusKm = 6_371.0088;

const degrees = 180 / Math.PI;
const spareBits = (level: number): bigint => BigInt(61 - 2 * level);

export const cellOfId = (id: bigint, level: number): number => Number(id >> spareBits(level));
export const idOfCell = (cell: number, level: number): bigint => (BigInt(cell) * 2n + 1n) << (spareBits(level) - 1n);
export const tokenOf = (cell: number, level: number): string => s2.cellid.toToken(idOfCell(cell, level));

export const userCellAt = (location: Location): number => cellOfId(cellAt(location), userCellLevel);
export const parentOf = (userCell: number, level = poolLevel): number => userCell >> (2 * (userCellLevel - level));

/** Whether a snapped location is this cell's centre. Far cheaper than finding its cell. */
export function isCentreOf({ lat, lng }: Location, { x, y, z }: Point): boolean {
  return Math.abs(Math.asin(z) * degrees - lat) < 1e-7 && Math.abs(Math.atan2(y, x) * degrees - lng) < 1e-7;
}

export function kmBetween(one: Point, other: Point): number {
  const x = one.x - other.x;
  const y = one.y - other.y;
  const z = one.z - other.z;
  const chord = Math.sqrt(x * x + y * y + z * z); // Node 20 calls `pow` for each `**`.
  return 2 * earthRadiusKm * Math.asin(Math.min(1, chord / 2));
}
