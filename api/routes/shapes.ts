// The parts that the routes' schemas share.

import { type TOptional, type TSchema, type TUnsafe, Type } from '@sinclair/typebox';
import { projectionLimits } from '../../projections/limits.ts';
import type { Attributes } from '../../schemas/events.ts';
import { type CardFields, cardFieldList } from '../../schemas/profile-fields.ts';
import { userIdPattern } from '../../schemas/user-id.ts';
import { apiLimits } from '../limits.ts';

export const userId = Type.String({ pattern: userIdPattern.source, examples: ['ben'] });
export const userIdInBody = Type.Union([userId, Type.Integer()], {
  description: 'An integer means its decimal string.',
});
export const time = Type.String({ format: 'date-time' });

export const nullable = <T extends TSchema>(schema: T): TUnsafe<T['static'] | null> =>
  Type.Unsafe({ ...JSON.parse(JSON.stringify(schema)), type: [schema.type, 'null'] });

export const oneOf = <const T extends string>(choices: readonly T[]): TUnsafe<T> =>
  Type.Unsafe<T>({ type: 'string', enum: choices });

type Shapes<Values> = { [Name in keyof Values]: TUnsafe<Values[Name]> };

export function shapesOf<Values = object>(fields: readonly { name: string; schema: object }[]): Shapes<Values> {
  return Object.fromEntries(fields.map(({ name, schema }) => [name, Type.Unsafe(schema)])) as Shapes<Values>;
}

export function optional<Given extends Record<string, TSchema>>(
  shapes: Given,
): { [Name in keyof Given]: TOptional<Given[Name]> } {
  return Object.fromEntries(Object.entries(shapes).map(([name, shape]) => [name, Type.Optional(shape)])) as never;
}

/** `openapi.ts` puts the declared attributes where it finds these. */
export const attributeTitles = { shown: 'Attributes', given: 'GivenAttributes' } as const;

export const filtersTitle = 'Filters';

export const shownAttributesShape = Type.Optional(
  Type.Unsafe<Attributes>({ title: attributeTitles.shown, type: 'object', additionalProperties: true }),
);

export const cardFieldShapes = { ...shapesOf<CardFields>(cardFieldList), attributes: shownAttributesShape };

export const note = Type.Optional(Type.String({ description: "The note that came with the other's like." }));

export const card = Type.Object(
  {
    id: userId,
    ...optional({ ...cardFieldShapes, age: Type.Integer(), gender: Type.String(), genders: Type.Array(Type.String()) }),
  },
  { description: 'For someone with no profile, only the id.' },
);

export const limit = Type.Optional(
  Type.Integer({
    minimum: 1,
    default: projectionLimits.pageSize,
    description: `More than ${projectionLimits.maxPageSize} gives ${projectionLimits.maxPageSize}.`,
  }),
);

export const paging = Type.Object({
  cursor: Type.Optional(Type.String({ maxLength: 400, description: 'The `next_cursor` of the page before.' })),
  limit,
});

export const nextCursor = nullable(Type.String({ description: 'Null on the last page.' }));
export const noContent = Type.Null({ description: 'Done.' });

export const idempotent = Type.Object({
  'idempotency-key': Type.Optional(
    Type.String({
      minLength: 1,
      maxLength: apiLimits.idempotencyKeyChars,
      description: 'A retry with the same key gets the first answer.',
    }),
  ),
});

export const reusedKey = { 422: 'The Idempotency-Key was used for another request.' };
