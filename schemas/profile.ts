import type { Profile } from './events.ts';
import { badEvent, type Fields, readChoice, readUserId } from './fields.ts';
import { foldGender } from './gender.ts';
import { eventLimits } from './limits.ts';
import { type CardFields, cardFieldList, type ProfileFieldName, profileFieldList } from './profile-fields.ts';
import { readResidence } from './residence.ts';

/** Checks a profile as of `atMs`, fills in its defaults and snaps its location. */
export function parseProfile(fields: Fields, atMs: number): Profile {
  if (fields.type != null) readChoice(fields.type, 'type', ['profile']);
  const parsed: Record<string, unknown> = { user_id: readUserId(fields.user_id, 'user_id') };
  for (const field of profileFieldList) {
    const value = field.read(fields[field.name] ?? field.default, atMs);
    if (value !== undefined) parsed[field.name] = value;
  }
  const profile = Object.assign(parsed, readResidence(fields)) as unknown as Profile;
  if (profile.age_min > profile.age_max) throw badEvent('age_min is above age_max');
  if (profile.genders) settleGenders(profile, profile.genders);
  return profile;
}

function settleGenders(profile: Profile, given: string[]): void {
  const all = [profile.gender, ...given];
  const folded = all.map(foldGender);
  const distinct = all.filter((_, at) => folded.indexOf(folded[at]!) === at);
  if (distinct.length > 1) profile.genders = distinct.slice(0, eventLimits.genders);
  else delete profile.genders;
}

/** Gives a stored profile the fields that were added since it was stored. */
export function fillInDefaults(stored: Partial<Record<ProfileFieldName, unknown>>): void {
  for (const field of profileFieldList) {
    if (stored[field.name] === undefined && field.default !== undefined)
      stored[field.name] = structuredClone(field.default);
  }
}

/** What other people see of a profile as it was written. */
export function cardFieldsOf(profile: Profile): CardFields {
  const shown: Record<string, unknown> = {};
  for (const { name } of cardFieldList) shown[name] = profile[name];
  return shown as CardFields;
}
