import type { ProfileFieldName } from '../../schemas/profile-fields.ts';
import { profileFieldList } from '../../schemas/profile-fields.ts';
import { plainName } from '../columns.ts';
import { flag, flagOrTime, named, type Role } from '../role.ts';

const most = '(?:max|maximum)';
const wanted = '(?:pref|preferred|search|seeking)?';
const distance = `(?:${wanted}${most}?(?:radius|distance)(?:${most}|filter|preference|pref)?)`;
const point = '(?:last|current)?(?:location|geo|position|coords)?';

const fieldRoles = {
  name: {
    names: named('displayname', 'name', 'firstname givenname', 'nickname', 'fullname', 'username'),
    isNeeded: true,
    isText: true,
  },
  birth_date: { names: named('birthdate', 'birthday dateofbirth dob born(?:on|at)? birth'), isNeeded: true },
  gender: {
    names: named('gender', 'genderidentity', 'sex', 'genderid'),
    isNeeded: true,
    isText: true,
    meanings: 'any',
  },
  genders: { names: named('genders', 'genderidentities'), meanings: 'any' },
  seeking: {
    names: named(
      'seeking',
      'interestedin(?:genders?)? genderpref(?:erences?)? preferredgenders? seeks showme',
      'lookingfor',
    ),
    meanings: 'any',
  },
  bio: { names: named('bio', 'about(?:me)? biography', 'description'), isText: true },
  photos: {
    names: named(
      'photos photourls',
      '(?:pictures|images|pics) (?:picture|image)urls',
      '(?:profile)?(?:photo|picture|image|avatar)(?:url)?',
    ),
  },
  age_min: { names: named(`${wanted}(?:agemin|minage|minimumage|agerangemin|agefrom)(?:pref|preference)?`) },
  age_max: { names: named(`${wanted}(?:agemax|${most}age|agerangemax|ageto)(?:pref|preference)?`) },
  radius_km: { names: named(`${distance}km`, distance) },
  location: { names: named('location', 'lastlocation geo geom geog geopoint point position coordinates coords loc') },
  visibility: { names: named('visibility'), meanings: ['visible', 'paused', 'incognito'] },
  attributes: { names: named('attributes') },
  filters: { names: named('filters') },
} satisfies Partial<Record<ProfileFieldName, Role>>;

/** A field that is added to the profile is found by its own name. */
const addedFields = profileFieldList.filter(({ name }) => !(name in fieldRoles));

export const residenceRoles = ['home_region', 'home_since', 'visiting', 'visiting_since'] as const;

export const profileRoles: Record<string, Role> = {
  user_id: { names: named('userid', 'id objectid', 'uid uuid user profileid accountid memberid'), isNeeded: true },
  ...fieldRoles,
  ...Object.fromEntries(
    addedFields.map(({ name, schema }) => [
      name,
      { names: named(plainName(name)), ...(schema.type.includes('string') && { isText: true }) },
    ]),
  ),
  lat: { names: named(`${point}lat(?:itude)?`) },
  lng: { names: named(`${point}(?:lng|lon|long|longitude)`) },
  radius_miles: { names: named(`${distance}(?:mi|miles)`) },
  radius_m: { names: named(`${distance}(?:m|meters|metres)`) },
  visible: flag('(?:is)?(?:visible|discoverable) (?:discovery|show)(?:enabled|profile|indiscovery)'),
  active: flag('(?:is)?(?:active|enabled)'),
  paused: flagOrTime('paused snoozed'),
  hidden: flagOrTime('hidden invisible private'),
  deactivated: flagOrTime('deactivated disabled'),
  incognito: flag('(?:is)?incognito(?:mode)?'),
  banned: flagOrTime('banned suspended'),
  deleted: flagOrTime('deleted removed'),
  status: {
    names: named('(?:account|profile)status', 'status'),
    meanings: ['active', 'paused', 'incognito', 'banned', 'deleted'],
  },
  // Not `created_at`: the feed would take everyone who joined long ago for idle.
  time: {
    names: named(
      'occurredat',
      'last(?:active|seen|activity|online)(?:at|on|time|date)?',
      'last(?:login|signin)(?:at)?',
    ),
  },
  ...Object.fromEntries(residenceRoles.map((role) => [role, { names: named(role.replace('_', '')) }])),
  requite_hold: { names: named('requitehold') },
};
