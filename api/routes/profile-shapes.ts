import { Type } from '@sinclair/typebox';
import type { Location, Profile } from '../../schemas/events.ts';
import { locationSchema, type ProfileFieldName, profileFieldList } from '../../schemas/profile-fields.ts';
import { nullable, optional, shapesOf, time, userId } from './shapes.ts';

export const location = Type.Unsafe<Location>(locationSchema);

const wholeProfile = shapesOf<Pick<Profile, ProfileFieldName>>(profileFieldList);

export const givenProfile = Type.Object({
  ...shapesOf(profileFieldList.filter((field) => !('default' in field))),
  ...optional(shapesOf<Record<string, unknown>>(profileFieldList.filter((field) => 'default' in field))),
});

export const ownProfileShape = Type.Object(
  {
    user_id: userId,
    ...wholeProfile,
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
