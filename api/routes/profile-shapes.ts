import { Type } from '@sinclair/typebox';
import { visibilities } from '../../schemas/events.ts';
import { eventLimits as limits } from '../../schemas/limits.ts';
import { nullable, oneOf, time, userId } from './shapes.ts';

const gender = Type.String({
  minLength: 1,
  maxLength: limits.genderChars,
  description: 'Any label.',
  examples: ['woman'],
});
const age = Type.Integer({ minimum: limits.minAge, maximum: limits.maxAge });

export const location = Type.Object(
  { lat: Type.Number({ minimum: -90, maximum: 90 }), lng: Type.Number({ minimum: -180, maximum: 180 }) },
  { description: 'It is moved to the centre of its S2 level-13 cell.' },
);

const needed = Type.Object({
  name: Type.String({ minLength: 1, maxLength: limits.nameChars, examples: ['Ana'] }),
  birth_date: Type.String({
    format: 'date',
    description: `At least ${limits.minAge} years ago.`,
    examples: ['1995-04-12'],
  }),
  gender,
});

const optional = Type.Object({
  bio: Type.String({ maxLength: limits.bioChars }),
  photos: Type.Array(Type.String({ maxLength: limits.photoUrlChars, pattern: '^[Hh][Tt][Tt][Pp][Ss]?://' }), {
    maxItems: limits.photos,
  }),
  seeking: Type.Array(gender, { maxItems: limits.gendersSought, description: 'Empty means anyone.' }),
  age_min: age,
  age_max: age,
  radius_km: Type.Number({ minimum: 1, maximum: limits.maxRadiusKm }),
  location: nullable(location),
  visibility: oneOf(visibilities),
});

export const givenProfile = Type.Object({ ...needed.properties, ...Type.Partial(optional).properties });

export const ownProfileShape = Type.Object(
  {
    user_id: userId,
    ...needed.properties,
    ...optional.properties,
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

const actions = Type.Array(
  Type.Object({ type: Type.String(), user_id: userId, at: time, reason: Type.Optional(Type.String()) }),
);

export const exportShape = Type.Object(
  {
    user_id: userId,
    profile: nullable(ownProfileShape),
    last_active_at: nullable(time),
    swipes: actions,
    blocks: actions,
    unmatches: actions,
    matches: Type.Array(Type.Object({ match_id: Type.String(), matched_at: time, user_id: userId })),
    likes_waiting: Type.Integer(),
    notifications: Type.Array(Type.Object({ type: Type.String(), at: time, match_id: nullable(Type.String()) })),
  },
  { description: 'All that the stores hold on me.' },
);
