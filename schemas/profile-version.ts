// A profile's version is digits that sort as its records were stored. The time comes first, since producers may put one
// key on two partitions. The digits are stored, and cross regions.
import type { Origin } from './ids.ts';

const ownDigits = 30;

/** Below every record's. */
export const noVersion = '0'.repeat(ownDigits);

export const versionPattern = /^(\d{30}){1,2}$/;

/** Names the whole profile that a record only amends, as a change of location does. */
export const basisHeader = 'requite.basis';

interface Stored {
  storedAtMs: number;
  offset: number;
  partition: number;
  basis?: string;
}

/**
 * An amendment sorts right after its basis, however late it was stored. So it never outranks a pause or a hold that its
 * writer had not seen yet.
 */
export function versionOf({ storedAtMs, offset, partition, basis }: Stored): string {
  const own = digits(Math.max(0, storedAtMs), 14) + digits(offset, 13) + digits(partition, 3);
  return basis === undefined ? own : amended(basis, own);
}

/** The version that `own` has as an amendment of `basis`. */
export function amended(basis: string, own: string): string {
  return `${basisOf(basis)}999${own.slice(-ownDigits)}`;
}

/** The time and offset of the whole profile that this version is, or derives from. */
export function basisOf(version: string): string {
  return version.slice(0, 27);
}

export function storedAtMsOfBasis(version: string): number {
  return Number(version.slice(0, 14));
}

/** Where the record first stood. */
export function originOfVersion(version: string): Origin {
  const own = version.slice(-ownDigits);
  return { timestampMs: Number(own.slice(0, 14)), offset: Number(own.slice(14, 27)), partition: Number(own.slice(27)) };
}

export function isAmendment(version: string): boolean {
  return version.length > ownDigits;
}

/** A version just above this one, and below that of any later record. */
export function stepped(version: string, steps: number): string {
  return version.slice(0, -3) + digits(Number(version.slice(-3)) + steps, 3);
}

function digits(value: number, count: number): string {
  return String(value).padStart(count, '0');
}
