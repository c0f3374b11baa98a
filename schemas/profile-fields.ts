// The one table of a profile's fields. Parsing, the HTTP schemas, the cards and what crosses regions all follow it.

import { ageOn } from './age.ts';
import { readAttributes } from './attributes.ts';
import { type profileRecordFields, visibilities } from './avro-types.ts';
import type { Profile, Residence } from './events.ts';
import { badEvent, passes, readChoice, readInteger, readNumber, readText, startsWithRealDay } from './fields.ts';
import { readFilters } from './filters.ts';
import { eventLimits as limits } from './limits.ts';
import { readSnappedLocation } from './location.ts';

interface ProfileField<Value> {
  /** Checks a value as of a time, and throws `BAD_EVENT` with the reason. */
  read(value: unknown, atMs: number): Value;
  /** For a profile that leaves the field out, or was stored before the field existed. Without one, it is required. */
  default?: Value;
  /** Other people see it. */
  onCard?: true;
  /** JSON Schema, for the HTTP API. */
  schema: { type: string | string[]; [keyword: string]: unknown };
}

/** The fields of the Avro record that its owner fills in. */
export type ProfileFieldName = Exclude<
  (typeof profileRecordFields)[number],
  'type' | 'user_id' | 'event_id' | 'occurred_at' | keyof Residence
>;

const genderSchema = {
  type: 'string',
  minLength: 1,
  maxLength: limits.genderChars,
  description: 'Any label.',
  examples: ['woman'],
};
const ageSchema = { type: 'integer', minimum: limits.minAge, maximum: limits.maxAge };

export const locationSchema = {
  type: 'object',
  description: 'It is moved to the centre of its S2 level-13 cell.',
  required: ['lat', 'lng'],
  properties: {
    lat: { type: 'number', minimum: -90, maximum: 90 },
    lng: { type: 'number', minimum: -180, maximum: 180 },
  },
};

export const profileFields = {
  name: {
    read: (value) => readLabel(value, 'name', limits.nameChars),
    onCard: true,
    schema: { type: 'string', minLength: 1, maxLength: limits.nameChars, examples: ['Ana'] },
  },
  birth_date: {
    read: readBirthDate,
    schema: {
      type: 'string',
      format: 'date',
      description: `At least ${limits.minAge} years ago.`,
      examples: ['1995-04-12'],
    },
  },
  bio: {
    // What Debezium sends in place of a long text that an update left alone. Only a source can fill it in.
    read: (value) => (value === '__debezium_unavailable_value' ? '' : readText(value, 'bio', limits.bioChars)),
    default: '',
    onCard: true,
    schema: { type: 'string', maxLength: limits.bioChars },
  },
  photos: {
    read: (value) => readList(value, 'photos', limits.photos).map(readPhotoUrl),
    default: [],
    onCard: true,
    schema: {
      type: 'array',
      maxItems: limits.photos,
      items: { type: 'string', maxLength: limits.photoUrlChars, pattern: '^[Hh][Tt][Tt][Pp][Ss]?://' },
    },
  },
  gender: {
    read: (value) => readGender(value, 'gender'),
    schema: genderSchema,
  },
  genders: {
    // It refuses nothing, since format 1 passed over this field. `parseProfile` puts `gender` first.
    read: (value) => (Array.isArray(value) ? value.filter(isGender).slice(0, limits.genders) : undefined),
    default: undefined,
    schema: {
      type: 'array',
      maxItems: limits.genders,
      description: 'For someone with several. `gender` always counts among them.',
      items: genderSchema,
    },
  },
  seeking: {
    read: (value) => [...new Set(readList(value, 'seeking', limits.genders).map((one) => readGender(one)))],
    default: [],
    schema: { type: 'array', maxItems: limits.genders, description: 'Empty means anyone.', items: genderSchema },
  },
  age_min: {
    read: (value) => readInteger(value, 'age_min', limits.minAge, limits.maxAge),
    default: limits.minAge,
    schema: ageSchema,
  },
  age_max: {
    read: (value) => readInteger(value, 'age_max', limits.minAge, limits.maxAge),
    default: limits.maxAge,
    schema: ageSchema,
  },
  radius_km: {
    read: (value) => readNumber(value, 'radius_km', 1, limits.maxRadiusKm),
    default: 50,
    schema: { type: 'number', minimum: 1, maximum: limits.maxRadiusKm },
  },
  location: {
    read: (value) => (value === null ? null : readSnappedLocation(value)),
    default: null,
    schema: { ...locationSchema, type: ['object', 'null'] },
  },
  visibility: {
    read: (value) => readChoice(value, 'visibility', visibilities),
    default: 'visible',
    schema: { type: 'string', enum: visibilities },
  },
  attributes: {
    read: readAttributes,
    default: undefined,
    schema: { type: 'object', additionalProperties: true },
  },
  filters: {
    read: readFilters,
    default: undefined,
    schema: { type: 'object', additionalProperties: true },
  },
} satisfies { [Name in ProfileFieldName]: ProfileField<Profile[Name]> };

/** A field of `Profile` that the Avro record lacks would be dropped when it is written. */
profileFields satisfies Record<Exclude<keyof Profile, 'user_id' | keyof Residence>, unknown>;

export const profileFieldList = Object.entries(profileFields).map(([name, field]) => ({
  name: name as ProfileFieldName,
  ...(field as ProfileField<unknown>),
}));

type CardFieldName = {
  [Name in ProfileFieldName]: (typeof profileFields)[Name] extends { onCard: true } ? Name : never;
}[ProfileFieldName];

export type CardFields = Pick<Profile, CardFieldName>;

export const cardFieldList = profileFieldList.filter(({ onCard }) => onCard);

function readLabel(value: unknown, name: string, maxChars: number): string {
  const text = readText(value, name, maxChars);
  if (text.trim() === '') throw badEvent(`${name} is empty`);
  return text;
}

function readGender(value: unknown, name = 'a gender in seeking'): string {
  return readLabel(value, name, limits.genderChars);
}

function isGender(value: unknown): value is string {
  return passes(() => readGender(value));
}

function readList(value: unknown, name: string, maxItems: number): unknown[] {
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
