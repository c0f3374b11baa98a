import { LRUCache } from 'lru-cache';
import type { DeclaredAttributes } from '../../schemas/attributes.ts';
import { visibilities } from '../../schemas/avro-types.ts';
import type { Attributes, Filters, Profile, Visibility } from '../../schemas/events.ts';
import { isChoice, passesFilters } from '../../schemas/filters.ts';
import { foldGender } from '../../schemas/gender.ts';
import { userCellAt } from './cells.ts';
import { feedLimits } from './limits.ts';

/** Who someone is, and whom they seek. Genders are folded. */
export interface Traits {
  /** YYYYMMDD. */
  born: number;
  genders: string[];
  /** Empty means anyone. */
  seeking: string[];
  ageMin: number;
  ageMax: number;
  radiusKm: number;
  visibility: Visibility;
  attributes: Attributes | undefined;
  filters: Filters | undefined;
}

/** What finding candidates needs of a profile. It holds nothing that depends on a setting. */
export interface Entry extends Traits {
  cell: number;
}

/** YYYYMMDD, by the UTC calendar. */
export function dateOf(ms: number): number {
  const date = new Date(ms);
  return date.getUTCFullYear() * 10_000 + (date.getUTCMonth() + 1) * 100 + date.getUTCDate();
}

export const ageOf = (born: number, today: number): number => Math.floor((today - born) / 10_000);

const foldedGenders = new LRUCache<string, string>({ max: feedLimits.gendersCached, memoMethod: foldGender });
const folded = (label: string): string => foldedGenders.memo(label);

export function traitsOf(profile: Profile): Traits {
  const { birth_date, gender, genders = [gender], seeking } = profile;
  return {
    born: Number(birth_date.slice(0, 4) + birth_date.slice(5, 7) + birth_date.slice(8)),
    genders: genders.map(folded),
    seeking: seeking.map(folded),
    ageMin: profile.age_min,
    ageMax: profile.age_max,
    radiusKm: profile.radius_km,
    visibility: profile.visibility,
    attributes: profile.attributes,
    filters: profile.filters,
  };
}

/** Undefined for someone who is nowhere. */
export function entryOf(profile: Profile | null | undefined): Entry | undefined {
  if (!profile?.location) return undefined;
  return { ...traitsOf(profile), cell: userCellAt(profile.location), attributes: withoutLongTexts(profile.attributes) };
}

function withoutLongTexts(attributes: Attributes | undefined): Attributes | undefined {
  const kept = Object.entries(attributes ?? {}).filter(([, value]) => typeof value !== 'string' || isChoice(value));
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** On one line, with tabs between its parts: the numbers and the visibility, the genders in JSON, and the rest in JSON. */
export function entryText(entry: Entry): string {
  const { cell, born, genders, seeking, ageMin, ageMax, radiusKm, visibility, attributes, filters } = entry;
  const rest = attributes || filters ? JSON.stringify({ attributes, filters }) : '';
  return `${cell} ${born} ${ageMin} ${ageMax} ${radiusKm} ${visibility}\t${JSON.stringify({ genders, seeking })}\t${rest}`;
}

/** The part of an entry's text that is the same for all who have and seek the same genders. */
export function gendersTextOf(text: string): string {
  return text.slice(text.indexOf('\t') + 1, text.lastIndexOf('\t'));
}

const parsedGenders = new Map<string, Genders>();

/** By hand, since loading a geoshard parses tens of thousands, and JSON took a third of its time. */
export function parseEntry(text: string, gendersText = gendersTextOf(text)): Entry {
  let at = 0;
  const whole = (): number => {
    let value = 0;
    for (let code = text.charCodeAt(at++); code > 32; code = text.charCodeAt(at++)) value = value * 10 + code - 48;
    return value;
  };
  const cell = whole();
  const born = whole();
  const ageMin = whole();
  const ageMax = whole();
  const visibilityAt = text.indexOf(' ', at) + 1;
  const radiusKm = Number(text.slice(at, visibilityAt - 1));
  const visibility = visibilities.find((one) => text.startsWith(one, visibilityAt))!;
  const { genders, seeking } = parsedGenders.get(gendersText) ?? rememberGenders(gendersText);
  const rest = text.endsWith('\t') ? undefined : JSON.parse(text.slice(text.lastIndexOf('\t') + 1));
  return {
    born,
    genders,
    seeking,
    ageMin,
    ageMax,
    radiusKm,
    visibility,
    attributes: rest?.attributes,
    filters: rest?.filters,
    cell,
  };
}

function rememberGenders(text: string): Genders {
  const genders: Genders = JSON.parse(text);
  if (parsedGenders.size >= feedLimits.gendersCached) parsedGenders.clear();
  parsedGenders.set(JSON.stringify(genders), genders); // The same text, but no slice that keeps a longer one alive.
  return genders;
}

/** A distance as a card shows it. */
export const shownKm = (km: number): number => Math.max(feedLimits.leastDistanceKm, Math.round(km));

export type Genders = Pick<Traits, 'genders' | 'seeking'>;

/** One of someone's genders is enough. */
export function seeksGender({ seeking }: Genders, { genders }: Genders): boolean {
  return seeking.length === 0 || genders.some((gender) => seeking.includes(gender));
}

/** Whether the other, at that distance, is within the asker's radius and not paused, and each is what the other seeks. */
export function suits(asker: Traits, other: Traits, km: number, today: number, declared: DeclaredAttributes): boolean {
  if (km > asker.radiusKm || other.visibility === 'paused') return false;
  return seeks(asker, other, today, declared) && seeks(other, asker, today, declared);
}

function seeks(one: Traits, other: Traits, today: number, declared: DeclaredAttributes): boolean {
  const age = ageOf(other.born, today);
  if (age < one.ageMin || age > one.ageMax) return false;
  return seeksGender(one, other) && passesFilters(other.attributes, one.filters, declared);
}
