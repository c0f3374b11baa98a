import { blockRecordFields, swipeRecordFields } from './avro-types.ts';

// Brings an event that a serializer has bent into the plain shape. It is tried only on a record that is refused as it
// stands, so none that was ever accepted changes its meaning.

import { blockTypes, profileRecordFields, swipeTypes } from './avro-types.ts';
import { dateOfDays, isChangeEvent, isCloudEvent, needsSource, payloadOf } from './envelopes.ts';
import { hasCode } from './errors.ts';
import type { Fields } from './fields.ts';
import { asFields, badEvent } from './fields.ts';
import { isObject, isZeroTime, unwrapped } from './wrapped-value.ts';

const fold = (name: string): string => name.toLowerCase().replace(/[_ -]/g, '');
const byFolded = (names: readonly string[]): Map<string, string> => new Map(names.map((name) => [fold(name), name]));

const fieldNames = byFolded([...swipeRecordFields, ...blockRecordFields, ...profileRecordFields, 'liked']);
// An erasure can't be undone, so its type must be exact.
const types = byFolded([...swipeTypes, ...blockTypes.filter((type) => type !== 'erase'), 'profile']);
const flags = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));

type Straightener = (value: unknown) => unknown;

const flag: Straightener = (value) => flags.get(String(value).toLowerCase()) ?? value;
const number: Straightener = (value) =>
  typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value;
/** Where 0 is no possible value, it is what Go and Protobuf write for none. */
const numberUnlessZero: Straightener = (value) => (number(value) === 0 ? null : number(value));
const list: Straightener = (value) => (Array.isArray(value) ? value.map(unwrapped) : value);

const straighteners: Record<string, Straightener> = {
  type: (value) => (typeof value === 'string' && types.get(fold(value))) || value,
  liked: flag,
  historical: flag,
  occurred_at: plainTime,
  birth_date: plainDate,
  genders: list,
  seeking: list,
  photos: list,
  age_min: numberUnlessZero,
  age_max: numberUnlessZero,
  radius_km: numberUnlessZero,
  visibility: (value) => (typeof value === 'string' ? value.toLowerCase() : value),
  location(value) {
    if (!isObject(value)) return value;
    const parts = new Map(Object.entries(value).map(([key, part]) => [fold(key), number(unwrapped(part))]));
    return [...parts.values()].every((part) => part === null) ? null : { lat: parts.get('lat'), lng: parts.get('lng') };
  },
};

/** It throws `BAD_EVENT` for what is no object, or is for a source to read. */
export function plainFields(given: unknown): Fields {
  const fields = eventIn(given);
  const plain: Record<string, unknown> = Object.create(null);
  for (const [key, wrapped] of Object.entries(fields)) {
    const name = fieldNames.get(fold(key)) ?? key;
    const straight = straightened(name, wrapped);
    // An id is never guessed.
    if (namesSomeone(name) && plain[name] != null && straight !== null && String(plain[name]) !== String(straight)) {
      throw badEvent(`${name} is given twice, in two spellings`);
    }
    if (key === name ? straight !== null : plain[name] == null) plain[name] = straight;
  }
  return plain;
}

function eventIn(given: unknown): Fields {
  const outer = asFields(payloadOf(given), 'the value');
  const isOutboxRow = outer.payload != null && !Object.keys(outer).some(namesSomeone);
  const fields = isOutboxRow ? asFields(payloadOf(unwrapped(outer.payload)), 'the payload') : outer;
  if (isChangeEvent(fields)) throw needsSource('a Debezium change event');
  if (isCloudEvent(fields)) throw needsSource('a CloudEvent');
  return fields;
}

function straightened(name: string, wrapped: unknown): unknown {
  const value = name === 'attributes' || name === 'filters' ? wrapped : unwrapped(wrapped);
  if (value === '' || value === null) return null;
  return Object.hasOwn(straighteners, name) ? straighteners[name]!(value) : value;
}

function namesSomeone(key: string): boolean {
  return /^(swiper|swipee|actor|target|user)id$/.test(fold(key));
}

/** A number's unit shows in its size: each reading is of the years from 1973 on. */
function plainTime(value: unknown): unknown {
  const text = value instanceof Date ? String(value.toJSON()) : String(value);
  if (
    isZeroTime(text) ||
    /^(null|none|nil|undefined|nan|nat|)$/i.test(text) ||
    (isObject(value) && Object.keys(value).length === 0)
  )
    return null;
  const [, whole, fraction = ''] =
    /^(\d{9,19})(?:\.(\d+))?$/.exec(text) ?? /^\/Date\((\d{12,13})(?:[+-]\d{4})?\)\/$/.exec(text) ?? [];
  if (whole === undefined) return typeof value === 'string' ? value.replace(/\[[\w/+-]+\]$/, '') : value; // Java's ZonedDateTime.
  const places = whole.length <= 11 ? 3 : whole.length <= 14 ? 0 : whole.length <= 17 ? -3 : -6;
  return Number((whole + fraction.padEnd(3, '0')).slice(0, whole.length + places));
}

function plainDate(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON()?.slice(0, 10);
  const parts = isObject(value) ? [value.year, value.month, value.day] : value;
  if (Array.isArray(parts) && parts.length === 3) return parts.map((part) => String(part).padStart(2, '0')).join('-');
  if (typeof value === 'string' && /^\d{4}-\d\d-\d\d[T ]00:00/.test(value)) return value.slice(0, 10);
  const count = number(value);
  if (typeof count !== 'number' || !Number.isInteger(count)) return value;
  // As days these would be an adult's, of 1975. As a year they are a child's, who must not slip in.
  if (count > 2_007 && count < 2_040) return value;
  if (Math.abs(count) < 100_000) return dateOfDays(count);
  return count % 86_400_000 === 0 ? dateOfDays(count / 86_400_000) : value;
}

/** The result of `parse` for a value as it stands or, if that is refused or `isFlawed`, in the plain shape. */
export function parseInAnyShape<Parsed>(
  value: unknown,
  parse: (fields: Fields) => Parsed,
  isFlawed: (fields: Fields) => boolean,
): Parsed {
  let asItStands: Parsed | undefined;
  try {
    const fields = asFields(value, 'the value');
    asItStands = parse(fields);
    if (!isFlawed(fields)) return asItStands;
  } catch (error) {
    if (!hasCode(error, 'BAD_EVENT')) throw error;
  }
  try {
    return parse(plainFields(value));
  } catch (error) {
    if (!asItStands) throw error;
    return asItStands;
  }
}
