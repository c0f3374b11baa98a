import type { Profile } from '../../schemas/events.ts';
import { foldGender } from '../../schemas/gender.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import { centreOfCell, type Point } from './cell-centre.ts';
import { isCentreOf, kmBetween, parentOf, userCellAt } from './cells.ts';
import { feedLimits } from './limits.ts';

/** What filtering needs of a profile. */
export interface Entry {
  id: UserId;
  cell: number;
  /** YYYYMMDD. */
  born: number;
  gender: string;
  /** The age band when the entry was written. */
  band: number;
  ageMin: number;
  ageMax: number;
  /** Genders with commas between, or `*` for anyone. */
  seeking: string;
  /** The first letter of the visibility. */
  visibility: string;
  radiusKm: number;
  /** All of the above, as it is stored. */
  text: string;
  /** The cell's, once it has been needed. */
  centre: Point | undefined;
}

const bandStarts = [23, 28, 33, 38, 43, 51];

export const bandOf = (age: number): number => bandStarts.filter((start) => age >= start).length;

/** YYYYMMDD, by the UTC calendar. */
export function dateOf(ms: number): number {
  const date = new Date(ms);
  return date.getUTCFullYear() * 10_000 + (date.getUTCMonth() + 1) * 100 + date.getUTCDate();
}

export const ageOf = (born: number, today: number): number => Math.floor((today - born) / 10_000);

const genderKeys = new Map<string, string>();

/** A gender is any label, so keys hold a hash of its folded form. The last check compares those forms. */
function genderKey(label: string): string {
  if (genderKeys.size >= feedLimits.gendersCached) genderKeys.clear();
  if (!genderKeys.has(label)) genderKeys.set(label, hashOf(foldGender(label)).toString(36));
  return genderKeys.get(label)!;
}

/** Undefined for someone who is nowhere. Given the entry that is `expected`, it has less to do if that is right. */
export function entryOf(profile: Profile | null | undefined, today: number, expected?: Entry): Entry | undefined {
  if (!profile?.location) return undefined;
  const { user_id, birth_date, gender, seeking, age_min, age_max, visibility, radius_km, location } = profile;
  const born = Number(birth_date.slice(0, 4) + birth_date.slice(5, 7) + birth_date.slice(8));
  const cell = expected && isCentreOf(location, pointOf(expected)) ? expected.cell : userCellAt(location);
  const band = bandOf(ageOf(born, today));
  const sought = seeking.map(genderKey).join() || '*';
  const text = `${user_id} ${cell} ${born} ${genderKey(gender)} ${band} ${age_min} ${age_max} ${sought} ${visibility[0]} ${radius_km}`;
  return text === expected?.text ? expected : parseEntry(text);
}

/** By hand: a feed parses hundreds of entries, and `split` with `Number` was its largest cost. */
export function parseEntry(text: string): Entry {
  let at = 0;
  const word = (): string => {
    const start = at;
    at = text.indexOf(' ', start) + 1;
    return text.slice(start, at - 1);
  };
  const whole = (): number => {
    let value = 0;
    for (let code = text.charCodeAt(at++); code > 32; code = text.charCodeAt(at++)) value = value * 10 + code - 48;
    return value;
  };
  return {
    id: word() as UserId,
    cell: whole(),
    born: whole(),
    gender: word(),
    band: whole(),
    ageMin: whole(),
    ageMax: whole(),
    seeking: word(),
    visibility: word(),
    radiusKm: text.includes('.', at) || text.includes('e', at) ? Number(text.slice(at)) : whole(),
    text,
    centre: undefined,
  };
}

export const poolOf = ({ cell, gender, band }: Entry): string => `${parentOf(cell)}:${gender}:${band}`;
export const isPooled = (entry: Entry | undefined): entry is Entry => entry !== undefined && entry.visibility !== 'p';
export const isIncognito = ({ visibility }: Entry): boolean => visibility === 'i';
export const kmApart = (one: Entry, other: Entry): number => kmBetween(pointOf(one), pointOf(other));

/** A distance as a card shows it. */
export const shownKm = (km: number): number => Math.max(feedLimits.leastDistanceKm, Math.round(km));

function pointOf(entry: Entry): Point {
  entry.centre ??= centreOfCell(entry.cell);
  return entry.centre;
}

/** Whether the other is within the asker's radius, and each is what the other seeks. */
export function fits(asker: Entry, other: Entry, today: number): boolean {
  return (
    other.id !== asker.id &&
    isPooled(other) &&
    seeks(asker, other, today) &&
    seeks(other, asker, today) &&
    kmApart(asker, other) <= asker.radiusKm
  );
}

function seeks({ ageMin, ageMax, seeking }: Entry, { born, gender }: Entry, today: number): boolean {
  const age = ageOf(born, today);
  if (age < ageMin || age > ageMax) return false;
  return seeking === gender || seeking === '*' || (seeking.includes(gender) && seeking.split(',').includes(gender));
}
