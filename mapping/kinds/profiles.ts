import { hasCode } from '../../schemas/errors.ts';
import type { Location, Profile, Visibility } from '../../schemas/events.ts';
import { type HoldReason, holdOfRefused, holdReasons } from '../../schemas/holds.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { parseProfile } from '../../schemas/profile.ts';
import type { ProfileFieldName } from '../../schemas/profile-fields.ts';
import { profileFieldList } from '../../schemas/profile-fields.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Kind } from '../kind.ts';
import { Problem } from '../problem.ts';
import { type Row, skipped } from '../row.ts';
import { readBirthDate } from '../values/birth-dates.ts';
import { isPlaceholder } from '../values/cell.ts';
import { vocabulary } from '../values/flags.ts';
import { missing } from '../values/ids.ts';
import { readPlace } from '../values/places.ts';
import { attributesOf, filtersOf, readItems, readNumber } from './attributes.ts';
import { profileRoles, residenceRoles } from './profile-roles.ts';
import { addEvent, asOfChange, isAhead, markIn } from './stamps.ts';

const statusOf = vocabulary({
  active: 'active visible public approved verified enabled online offline',
  paused: 'paused hidden invisible private inactive deactivated disabled snoozed',
  incognito: 'incognito',
  banned: 'banned suspended',
  deleted: 'deleted removed',
});
const isEveryone = vocabulary({ everyone: 'everyone everybody anyone any all both' });
const hidingRoles = ['visibility', 'visible', 'active', 'paused', 'hidden', 'deactivated', 'incognito', 'status'];
const kmPer = { radius_km: 1, radius_miles: 1.609344, radius_m: 0.001 };

export const profiles: Kind = {
  noun: ['profile', 'profiles'],
  people: ['user_id'],
  roles: profileRoles,

  read(row) {
    const user = row.id('user_id');
    try {
      addProfile(row, user);
    } catch (problem) {
      const reason = problem instanceof Problem && problem !== skipped ? holdOf(row) : undefined;
      if (reason) row.writes.push({ type: 'hold', target: user, reason });
      throw problem;
    }
  },

  takeBack(row) {
    row.writes.push({ type: 'profile', target: row.id('user_id'), profile: null });
  },
};

function addProfile(row: Row, user: UserId): void {
  const status = statusOf(row.word('status'));
  const ban = status === 'banned' ? {} : markIn(row, 'banned');
  if (ban) {
    const atMs = isAhead(ban) ? undefined : ban.atMs;
    addEvent(
      row,
      'ban',
      user,
      user,
      asOfChange(row, { atMs: atMs ?? row.change?.atMs, eventId: undefined, isUndated: false }),
    );
  }
  const hold = holdReasons.find((reason) => reason === row.cell('requite_hold'));
  const deletion = markIn(row, 'deleted');
  if (status === 'deleted' || (deletion && !isAhead(deletion))) {
    row.writes.push({ type: 'profile', target: user, profile: null, hold });
  } else if (hold && row.cell('birth_date') === '') {
    row.writes.push({ type: 'hold', target: user, reason: hold });
  } else {
    row.writes.push({
      type: 'profile',
      target: user,
      profile: profileOf(row, user),
      atMs: row.leniently(() => row.time('time')),
      hold,
    });
  }
}

/** For the fields that are not simply read by their type. Undefined is the field's default. */
const readers: Partial<Record<ProfileFieldName, { roles?: string[]; read(row: Row): unknown }>> = {
  birth_date: { read: birthDateOf },
  gender: { read: (row) => (row.rules.codes.gender ? row.word('gender') : row.text('gender')) },
  seeking: { read: seekingOf },
  filters: { read: filtersOf },

  age_min: {
    read: (row) => within(row, 'age_min', readNumber(row, 'age_min'), eventLimits.minAge, eventLimits.maxAge),
  },
  age_max: {
    read: (row) => within(row, 'age_max', readNumber(row, 'age_max'), eventLimits.minAge, eventLimits.maxAge),
  },
  radius_km: { roles: Object.keys(kmPer), read: radiusOf },
  location: { roles: ['location', 'lat', 'lng'], read: locationOf },
  visibility: { roles: hidingRoles, read: visibilityOf },
};
const readerList = profileFieldList
  .filter(({ name }) => name !== 'attributes')
  .map(({ name, schema }) => ({
    name,
    roles: [name],
    read: (row: Row) => readByType(row, name, schema.type),
    ...readers[name],
  }));

function readByType(row: Row, role: string, type: string | string[]): unknown {
  if (type.includes('array')) return readItems(row, role);
  if (type.includes('boolean')) return row.flag(role);
  return type.includes('number') || type.includes('integer') ? readNumber(row, role) : row.text(role);
}

function profileOf(row: Row, user: UserId): Profile {
  const fields: Record<string, unknown> = { user_id: user, attributes: attributesOf(row) };
  for (const { name, roles, read } of readerList) {
    const isTold = roles.some((role) => row.has(role) && !isPlaceholder(row.cell(role)));
    fields[name] = isTold ? read(row) : row.standing?.[name];
  }
  // The first of those that stand is the gender that this row may have changed.
  if (fields.genders === row.standing?.genders) fields.genders = row.standing?.genders?.slice(1);
  for (const role of residenceRoles) fields[role] = row.has(role) ? row.text(role) : row.standing?.[role];
  try {
    return parseProfile(fields, Date.now());
  } catch (error) {
    if (!hasCode(error, 'BAD_EVENT')) throw error;
    throw problemOf(row, error.message);
  }
}

/** The reason starts with the field's name. */
function problemOf(row: Row, reason: string): Problem {
  const [, field = '', why = reason] =
    /^(?:location\.)?(\w+) (.*)$/.exec(reason.replace(/^a photo/, 'photos holds one that')) ?? [];
  const role = row.has('location') && reason.startsWith('location') ? 'location' : field;
  return Object.hasOwn(profileRoles, role) ? row.about(role, new Problem(why)) : new Problem(reason);
}

function birthDateOf(row: Row): string {
  const cell = row.word('birth_date');
  // In a file, a number that could be a year is taken for one. A connector writes every date so.
  const mayBeYear = /year/i.test(row.nameOf('birth_date')) || (!row.change && /^(?:19|20)\d\d$/.test(cell));
  const countsDays =
    typeof row.value('birth_date') === 'number' && !mayBeYear && !/^age$/i.test(row.nameOf('birth_date'));
  return row.checked(
    'birth_date',
    cell === '' ? missing : readBirthDate(cell, { ...row.rules.format.birthDates, countsDays }),
  );
}

function seekingOf(row: Row): string[] {
  const genders = readItems(row, 'seeking');
  // An export's list is exact, and Requite knows no such words.
  return !row.has('requite_hold') && genders.some(isEveryone) ? [] : genders;
}

function radiusOf(row: Row): number | undefined {
  const [role, km] = Object.entries(kmPer).find(([one]) => row.has(one))!;
  const value = readNumber(row, role);
  return within(row, role, value && value * km, 1, eventLimits.maxRadiusKm);
}

/** No profile is lost over a preference that goes further than Requite does. Zero is how tables say "none". */
function within(row: Row, role: string, value: number | undefined, least: number, most: number): number | undefined {
  if (!value) return undefined;
  const kept = Math.min(Math.max(value, least), most);
  if (kept !== value)
    row.flaw ??= row.about(
      role,
      new Problem(`is beyond the limits, and counts as ${kept}${role.startsWith('radius') ? ' km' : ''}`),
    );
  return kept;
}

function locationOf(row: Row): Location | null {
  if (row.has('location')) {
    const cell = row.word('location');
    return cell === '' ? null : row.checked('location', readPlace(cell));
  }
  const lat = readNumber(row, 'lat');
  const lng = readNumber(row, 'lng');
  if (!lat && !lng) return null; // Nobody lives at 0, 0.
  return { lat: row.checked('lat', lat ?? missing), lng: row.checked('lng', lng ?? missing) };
}

/** Of several columns, the one that hides the most counts. */
function visibilityOf(row: Row): Visibility {
  const words = ['visibility', 'status'].map((role) =>
    row.word(role) === '' ? 'active' : (statusOf(row.word(role)) ?? row.refuseCode(role)),
  );
  const isPaused =
    words.includes('paused') ||
    ['visible', 'active'].some((role) => row.flag(role) === false) ||
    ['paused', 'hidden', 'deactivated'].some((role) => markIn(row, role)) ||
    words[0] === 'banned' ||
    words[0] === 'deleted';
  if (isPaused) return 'paused';
  return words.includes('incognito') || row.flag('incognito') ? 'incognito' : 'visible';
}

/** What a row that is rejected still asks for (G8). A cell that may hide its user, and can't be read, does. */
function holdOf(row: Row): HoldReason | undefined {
  const birthDate = row.leniently(() => birthDateOf(row)) ?? row.cell('birth_date');
  const mayHide =
    row.leniently(() => visibilityOf(row) !== 'visible' || Boolean(markIn(row, 'deleted') ?? markIn(row, 'banned'))) ??
    true;
  return holdOfRefused({ birth_date: birthDate, visibility: mayHide ? 'paused' : 'visible' }, Date.now());
}
