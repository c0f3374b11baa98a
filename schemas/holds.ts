// A hold hides someone whose profile asked for that and was not taken as it stood. Only a later whole profile lifts it.

import { ageOn } from './age.ts';
import type { Fields } from './fields.ts';
import { eventLimits } from './limits.ts';
import { isNearMiss } from './near-miss.ts';
import { versionPattern } from './profile-version.ts';
import type { UserId } from './user-id.ts';

/** `under_age` hides them from everyone. `refused` counts as a pause. */
export const holdReasons = ['under_age', 'refused'] as const;

export type HoldReason = (typeof holdReasons)[number];

export interface Hold {
  userId: UserId;
  reason: HoldReason;
  /** Of the profile record that caused it. */
  version: string;
}

/** Lists `reason@version`, with spaces between. A reason alone has the version of the record that carries it. */
export const holdsHeader = 'requite.holds';

/** Holds a reason. Its record stands for a profile that was refused before it reached the log, and makes no dead letter. */
export const holdOnlyHeader = 'requite.hold';

export function holdsText(holds: readonly Omit<Hold, 'userId'>[]): string {
  return holds.map(({ reason, version }) => `${reason}@${version}`).join(' ');
}

export function readHolds(text: string, userId: UserId, ownVersion: string): Hold[] {
  return text.split(' ', holdReasons.length).flatMap((part) => {
    const [name, version = ownVersion] = part.split('@');
    const reason = holdReasons.find((one) => one === name);
    return reason && versionPattern.test(version) ? [{ userId, reason, version }] : [];
  });
}

/** What a profile that was refused still asks for. */
export function holdOfRefused(fields: Fields, atMs: number): HoldReason | undefined {
  if (isSurelyUnderAge(fields.birth_date, atMs)) return 'under_age';
  return (fields.visibility ?? 'visible') !== 'visible' || hidesUnderWrongName(fields) ? 'refused' : undefined;
}

/** As in `"visiblity": "paused"`. */
export function hidesUnderWrongName(fields: Fields): boolean {
  if (fields.visibility != null) return false;
  const hides = (value: unknown): boolean => typeof value === 'string' && /^(paused|incognito)$/i.test(value);
  return Object.keys(fields).some((name) => hides(fields[name]) && isNearMiss(name, 'visibility'));
}

export function isSurelyUnderAge(birthDate: unknown, atMs: number): boolean {
  const day = earliestDayMeant(birthDate);
  return day !== undefined && ageOn(day, atMs) < eventLimits.minAge;
}

/** As YYYY-MM-DD, from any usual way to write a date. Where the order of day and month is unclear, the earlier. */
function earliestDayMeant(value: unknown): string | undefined {
  const text = dateText(value);
  const yearFirst = /^(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)(?!\d)/.exec(text);
  if (yearFirst) return dayText(yearFirst[1]!, Number(yearFirst[2]), Number(yearFirst[3]));
  const yearLast = /^(\d\d?)[-/.](\d\d?)[-/.](\d{4})$/.exec(text);
  if (yearLast) {
    const parts = [Number(yearLast[1]), Number(yearLast[2])];
    return dayText(yearLast[3]!, Math.min(...parts), Math.max(...parts));
  }
  const year = /(?<!\d)(?:19|20)\d\d(?!\d)/.exec(text)?.[0];
  return year && dayText(year, 1, 1);
}

function dayText(year: string, month: number, day: number): string | undefined {
  if (!/^(19|20)/.test(year)) return undefined;
  return `${year}-${String(month).padStart(2, '0')}-${String(day).padStart(2, '0')}`;
}

/** A number may be a year, YYYYMMDD, or days, seconds or milliseconds since 1970, as Avro and Debezium write dates. */
function dateText(value: unknown): string {
  if (typeof value === 'string') return value.trim().slice(0, 40);
  if (value instanceof Date) return value.toJSON() ?? '';
  if (typeof value !== 'number') return '';
  if (value >= 1e8) return dateText(new Date(value < 1e11 ? value * 1000 : value));
  return value > 3_000 && value < 100_000 ? dateText(new Date(value * 86_400_000)) : String(value);
}
