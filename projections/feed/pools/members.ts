import type { Entry } from '../entry.ts';
import { parseEntry, poolOf } from '../entry.ts';
import { ringScore } from './ring-key.ts';

/** Declared by every script that works on a geoshard. place.lua says what they hold. */
export const geoshardKeys = ['members', 'pools', 'kinds', 'watch'];

const scoreDigits = 8;

/** Sorts as the number does. */
export function scoreText(score: number): string {
  return score.toString(16).padStart(scoreDigits, '0');
}

/** An entry as its pool holds it. */
export function memberOf(entry: Entry, ringKey: string): string {
  return `${poolOf(entry)} ${scoreText(ringScore(ringKey, entry.id))} ${entry.text}`;
}

export function scoreOfMember(member: string): number {
  return Number.parseInt(member.split(' ')[1]!, 16);
}

export function entryOfMember(member: string): Entry {
  return parseEntry(member.slice(member.indexOf(' ') + scoreDigits + 2));
}
