import { type Profile, visibilities } from './events.ts';
import {
  badEvent,
  type Fields,
  readChoice,
  readInteger,
  readNumber,
  readText,
  readUserId,
  startsWithRealDay,
} from './fields.ts';
import { eventLimits as limits } from './limits.ts';
import { readSnappedLocation } from './location.ts';
import { readResidence } from './residence.ts';

const defaultRadiusKm = 50;

/** Whole years, by the UTC calendar. Someone born on 29 February turns older on 1 March in other years. */
export function ageOn(birthDate: string, dayMs: number): number {
  const day = new Date(dayMs).toISOString();
  const years = Number(day.slice(0, 4)) - Number(birthDate.slice(0, 4));
  return day.slice(5, 10) < birthDate.slice(5) ? years - 1 : years;
}

/** Checks a profile as of `atMs`, fills in its defaults and snaps its location. */
export function parseProfile(fields: Fields, atMs: number): Profile {
  if (fields.type != null) readChoice(fields.type, 'type', ['profile']);
  const profile: Profile = {
    user_id: readUserId(fields.user_id, 'user_id'),
    name: readLabel(fields.name, 'name', limits.nameChars),
    birth_date: readBirthDate(fields.birth_date, atMs),
    bio: readText(fields.bio ?? '', 'bio', limits.bioChars),
    photos: readList(fields.photos, 'photos', limits.photos).map(readPhotoUrl),
    gender: readGender(fields.gender, 'gender'),
    seeking: [...new Set(readList(fields.seeking, 'seeking', limits.gendersSought).map((one) => readGender(one)))],
    age_min: readInteger(fields.age_min ?? limits.minAge, 'age_min', limits.minAge, limits.maxAge),
    age_max: readInteger(fields.age_max ?? limits.maxAge, 'age_max', limits.minAge, limits.maxAge),
    radius_km: readNumber(fields.radius_km ?? defaultRadiusKm, 'radius_km', 1, limits.maxRadiusKm),
    location: fields.location == null ? null : readSnappedLocation(fields.location),
    visibility: readChoice(fields.visibility ?? 'visible', 'visibility', visibilities),
    ...readResidence(fields),
  };
  if (profile.age_min > profile.age_max) throw badEvent('age_min is above age_max');
  return profile;
}

function readLabel(value: unknown, name: string, maxChars: number): string {
  const text = readText(value, name, maxChars);
  if (text.trim() === '') throw badEvent(`${name} is empty`);
  return text;
}

function readGender(value: unknown, name = 'a gender in seeking'): string {
  return readLabel(value, name, limits.genderChars);
}

function readList(value: unknown, name: string, maxItems: number): unknown[] {
  if (value == null) return [];
  if (Array.isArray(value) && value.length <= maxItems) return value;
  throw badEvent(`${name} is not a list of at most ${maxItems} items`);
}

function readPhotoUrl(value: unknown): string {
  const url = readText(value, 'a photo', limits.photoUrlChars);
  // Apps put these into pages, where any other scheme (javascript:, data:) could run as code.
  if (/^https?:\/\/\S+$/i.test(url) && URL.canParse(url)) return url;
  throw badEvent('a photo is not an http or https URL');
}

function readBirthDate(value: unknown, atMs: number): string {
  if (typeof value !== 'string' || !/^\d{4}-\d\d-\d\d$/.test(value) || !startsWithRealDay(value)) {
    throw badEvent('birth_date is not a date written as YYYY-MM-DD');
  }
  const age = ageOn(value, atMs);
  if (age < limits.minAge) throw badEvent(`birth_date is less than ${limits.minAge} years ago`);
  if (age > limits.maxAge) throw badEvent(`birth_date is more than ${limits.maxAge} years ago`);
  return value;
}
