// Every id here is part of the stored format: the same input must give the same id in every release.
import { hash, randomBytes, randomInt } from 'node:crypto';
import type { Pair } from './pair.ts';

/** Where a record first stood in the log. The defaults of its event derive from this alone. */
export interface Origin {
  partition: number;
  offset: number;
  timestampMs: number;
}

/** Writes a whole number so that the texts sort as the numbers do: base 36, behind its own length. */
function sortable(value: number): string {
  const digits = value.toString(36);
  return digits.length.toString(36) + digits;
}

// People, direction and type are part of an event's identity already, so no default id needs to repeat them.

export function idFromPosition({ partition, offset }: Origin): string {
  return `@${partition}:${sortable(offset)}`;
}

export function idFromTime(atMs: number): string {
  return `@t${sortable(atMs)}`;
}

/** For an event that has nothing but its content to tell it from another, such as a file's row without a time. */
export const idFromContent = '@c';

/** Starts the id of a historical event whose time is not known, and so is only that of its import. */
export const undatedMark = '@h';

/** Makes unique ids that sort in the order made, so that one sender's events within a millisecond keep their order. */
export function eventIdSource(): () => string {
  const sender = randomBytes(9).toString('base64url');
  let count = 0;
  return () => sender + sortable(count++);
}

/** The same for the events of a pair, among which alone an id must be unique. These ids are numbers of 44 bits, which store well. */
export function numberedIdSource(): () => string {
  let next = randomInt(2 ** 40, 2 ** 44 - 2 ** 40);
  return () => `~${(next++).toString(16)}`;
}

/** One of those, which is the same for the same name. */
export function numberedIdOf(name: string): string {
  return `~${(2 ** 40 + (Number.parseInt(hash('sha256', name).slice(0, 13), 16) % (2 ** 44 - 2 ** 40))).toString(16)}`;
}

/** Undefined for an id of any other form. */
export function numberInId(id: string): number | undefined {
  return id[0] === '~' && /^~[1-9a-f][\da-f]{10}$/.test(id) ? Number.parseInt(id.slice(1), 16) : undefined;
}

export const uuidPattern = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** A version 8 UUID from the SHA-256 of a name. */
export function uuidOf(name: string): string {
  const hex = hash('sha256', name);
  const variant = '89ab'[Number.parseInt(hex[16]!, 16) & 3];
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-${variant}${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

/** The id of a pair's `nth` match, counted from 1. */
export function matchId({ a, b }: Pair, nth: number): string {
  return uuidOf(`match ${a} ${b} ${nth}`);
}

export function matchEventId({ a, b }: Pair, version: number): string {
  return uuidOf(`event ${a} ${b} ${version}`);
}
