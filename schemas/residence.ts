import type { Residence } from './events.ts';
import { badEvent, type Fields, parseIsoTime } from './fields.ts';

export const regionNameRule = '1 to 32 small letters, digits or dashes, from a letter';

/** Spread over a profile, this takes its residence away. */
export const noResidence: Residence = {
  home_region: undefined,
  home_since: undefined,
  visiting: undefined,
  visiting_since: undefined,
};

export function isRegionName(value: unknown): value is string {
  return typeof value === 'string' && /^[a-z][a-z0-9-]{0,31}$/.test(value);
}

export function readRegionName(value: unknown, name: string): string {
  if (isRegionName(value)) return value;
  throw badEvent(`${name} is not ${regionNameRule}`);
}

/** Only the fields that are given, so that without regions a profile has none of them. */
export function readResidence({ home_region, home_since, visiting, visiting_since }: Fields): Residence {
  const residence: Residence = {};
  if (home_region != null) residence.home_region = readRegionName(home_region, 'home_region');
  if (home_since != null) residence.home_since = readIsoTime(home_since, 'home_since');
  if (visiting != null) residence.visiting = readRegionName(visiting, 'visiting');
  if (visiting_since != null) residence.visiting_since = readIsoTime(visiting_since, 'visiting_since');
  return residence;
}

function readIsoTime(value: unknown, name: string): string {
  const ms = typeof value === 'string' ? parseIsoTime(value) : Number.NaN;
  if (Number.isNaN(ms)) throw badEvent(`${name} is not an ISO 8601 time with a zone`);
  return new Date(ms).toISOString();
}
