// An S2 cell is held as its place on the Hilbert curve among the cells of its level. That fits a small integer.
import { s2 } from 's2js';
import type { Location } from '../../schemas/events.ts';
import { cellAt, userCellLevel } from '../../schemas/location.ts';
import type { Point } from './cell-centre.ts';

export const poolLevel = 8;
const earthRadiusKm = 6_371.0088;

const degrees = 180 / Math.PI;
const spareBits = (level: number): bigint => BigInt(61 - 2 * level);

export const cellOfId = (id: bigint, level: number): number => Number(id >> spareBits(level));
export const idOfCell = (cell: number, level: number): bigint => (BigInt(cell) * 2n + 1n) << (spareBits(level) - 1n);
export const tokenOf = (cell: number, level: number): string => s2.cellid.toToken(idOfCell(cell, level));

export const userCellAt = (location: Location): number => cellOfId(cellAt(location), userCellLevel);
export const parentOf = (userCell: number, level = poolLevel): number => userCell >> (2 * (userCellLevel - level));

/** No point of a cell is further from its centre: a little over half of the longest diagonal that S2 has at that level. */
export const reachKmAt = (level: number): number => (0.52 * 2.4387 * earthRadiusKm) / (1 << level);

export function pointAt({ lat, lng }: Location): Point {
  const across = Math.cos(lat / degrees);
  return { x: across * Math.cos(lng / degrees), y: across * Math.sin(lng / degrees), z: Math.sin(lat / degrees) };
}

/** The square of the straight line through the unit sphere. It orders as distance does, and needs no trigonometry. */
function chordSquaredBetween(one: Point, other: Point): number {
  const x = one.x - other.x;
  const y = one.y - other.y;
  const z = one.z - other.z;
  return x * x + y * y + z * z; // Node 20 calls `pow` for each `**`.
}

/** Infinite from half the way round. */
export function chordSquaredOf(km: number): number {
  const angle = km / earthRadiusKm;
  return angle >= Math.PI ? Number.POSITIVE_INFINITY : (2 * Math.sin(angle / 2)) ** 2;
}

export function kmOfChordSquared(chordSquared: number): number {
  return 2 * earthRadiusKm * Math.asin(Math.min(1, Math.sqrt(chordSquared) / 2));
}

export const kmBetween = (one: Point, other: Point): number => kmOfChordSquared(chordSquaredBetween(one, other));
