import { Type } from '@sinclair/typebox';
import type { Attributes, Filters, Location, Profile } from '../../schemas/events.ts';
import {
  locationSchema,
  type ProfileFieldName,
  profileFieldList,
  profileFields,
} from '../../schemas/profile-fields.ts';
import {
  attributeTitles,
  filtersTitle,
  nullable,
  optional,
  shapesOf,
  shownAttributesShape,
  time,
  userId,
} from './shapes.ts';

export const location = Type.Unsafe<Location>(locationSchema);

const plainFields = profileFieldList.filter(({ name }) => name !== 'attributes' && name !== 'filters');
// They are checked against the config file, which no schema here knows.
const givenAttributes = Type.Optional(Type.Unknown({ title: attributeTitles.given }));
const givenFilters = Type.Optional(Type.Unknown({ title: filtersTitle }));

export const givenProfile = Type.Object({
  ...shapesOf(plainFields.filter((field) => !('default' in field))),
  ...optional(shapesOf<Record<string, unknown>>(plainFields.filter((field) => 'default' in field))),
  attributes: givenAttributes,
  filters: givenFilters,
});

const patchFields = plainFields.map(({ name, schema: { required: _, ...schema }, ...field }) => {
  const takesNull = 'default' in field && !Array.isArray(schema.type);
  return { name, schema: takesNull ? { anyOf: [schema, { type: 'null' }] } : schema };
});

export const profilePatch = Type.Object(
  { ...optional(shapesOf<Record<string, unknown>>(patchFields)), attributes: givenAttributes, filters: givenFilters },
  { description: 'A JSON merge patch. Null takes a field back to its default, and removes an attribute or a filter.' },
);

export const ownProfileShape = Type.Object(
  {
    user_id: userId,
    ...shapesOf<Pick<Profile, Exclude<ProfileFieldName, 'attributes' | 'filters' | 'genders'>>>(plainFields),
    genders: Type.Optional(Type.Unsafe<string[]>(profileFields.genders.schema)),
    attributes: shownAttributesShape,
    filters: Type.Optional(Type.Unsafe<Filters>({ title: filtersTitle, ...profileFields.filters.schema })),
    home_region: Type.Optional(
      Type.String({ description: "Set from my first location. It belongs in my token's `region`." }),
    ),
    visiting: Type.Optional(Type.String({ description: 'The other region in which I am.' })),
    visiting_since: Type.Optional(time),
    age: Type.Integer(),
    last_active_at: nullable(time),
  },
  { description: 'My whole profile.' },
);

const left = nullable(Type.Integer({ description: 'Null for no limit.' }));

export const meShape = Type.Object(
  {
    ...ownProfileShape.properties,
    plan: Type.Optional(Type.String({ description: 'Where the config file has one for me.' })),
    quota: Type.Optional(
      Type.Object(
        { likes_left: left, super_likes_left: left, resets_at: time },
        { description: "Today's. It is left out where there is neither a plan nor a quota." },
      ),
    ),
  },
  { description: 'My whole profile, and my plan.' },
);

const exportedProfile = Type.Object({
  ...ownProfileShape.properties,
  attributes: Type.Optional(
    Type.Unsafe<Attributes>({ ...profileFields.attributes.schema, description: 'All, declared or not.' }),
  ),
  filters: Type.Optional(
    Type.Unsafe<Filters>({ ...profileFields.filters.schema, description: 'All, applied or not.' }),
  ),
});

const actions = Type.Array(
  Type.Object({
    type: Type.String(),
    user_id: userId,
    at: time,
    reason: Type.Optional(Type.String()),
    note: Type.Optional(Type.String()),
  }),
);

export const exportShape = Type.Object(
  {
    user_id: userId,
    profile: nullable(exportedProfile),
    last_active_at: nullable(time),
    swipes: actions,
    blocks: actions,
    unmatches: actions,
    matches: Type.Array(Type.Object({ match_id: Type.String(), matched_at: time, user_id: userId })),
    likes_waiting: Type.Integer(),
    notifications: Type.Array(Type.Object({ type: Type.String(), at: time, match_id: nullable(Type.String()) })),
    reports: Type.Array(
      Type.Object({ user_id: userId, at: time, reason: Type.String(), text: nullable(Type.String()) }),
    ),
    banned_at: nullable(time),
  },
  { description: 'All that the stores hold on me.' },
);
