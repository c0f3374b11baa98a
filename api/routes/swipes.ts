import { Type } from '@sinclair/typebox';
import { countLikesForFree, listLikes } from '../../reads/incoming-likes.ts';
import { badEvent, readUserId } from '../../schemas/fields.ts';
import { readTrace, traceHeader } from '../../schemas/trace.ts';
import { problems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { rewind } from '../writes/rewind.ts';
import { swipe } from '../writes/swipe.ts';
import { card, idempotent, nextCursor, nullable, oneOf, paging, reusedKey, userId, userIdInBody } from './shapes.ts';

const match = Type.Object({
  matched: Type.Literal(true),
  match_id: Type.String({ format: 'uuid' }),
  matched_user: Type.Object({
    id: userId,
    name: Type.Optional(Type.String()),
    photo_url: Type.Optional(nullable(Type.String())),
  }),
});

export function swipeRoutes(app: App, services: Services): void {
  app.post(
    '/swipes',
    {
      schema: {
        operationId: 'swipe',
        summary: 'Like or pass',
        headers: idempotent,
        body: Type.Object({ swipee_id: userIdInBody, liked: Type.Boolean(), super: Type.Optional(Type.Boolean()) }),
        response: {
          201: Type.Object(
            { status: Type.Literal('recorded'), match: Type.Optional(match) },
            { description: 'Kafka has the swipe. `match` is there only if it made one.' },
          ),
          ...problems({ ...writeProblems, ...reusedKey, 400: 'Malformed, a self-swipe, or the same swipe again.' }),
        },
      },
    },
    async ({ caller, body, headers }, reply) => {
      if (body.super && !body.liked) throw badEvent('A pass can not be super.');
      const type = body.super ? 'super_like' : body.liked ? 'like' : 'pass';
      const target = readUserId(body.swipee_id, 'swipee_id');
      return reply
        .code(201)
        .send(
          await swipe(
            services,
            { type, actor: caller.user, target, trace: readTrace(headers[traceHeader]) },
            headers['idempotency-key'],
          ),
        );
    },
  );

  app.post(
    '/swipes/rewind',
    {
      schema: {
        operationId: 'rewind',
        summary: 'Take back my last swipe, and refund it',
        headers: idempotent,
        response: {
          200: Type.Object(
            { status: Type.Literal('rewound'), swipee_id: userId },
            { description: 'The card can return.' },
          ),
          ...problems({
            ...writeProblems,
            ...reusedKey,
            404: 'There is no swipe to take back.',
            409: 'It has matched.',
          }),
        },
      },
    },
    async ({ caller, headers }) => ({
      status: 'rewound' as const,
      swipee_id: await rewind(services, caller.user, headers['idempotency-key']),
    }),
  );

  const like = Type.Object({ user: card, super: Type.Boolean(), when: oneOf(['today', 'this week', 'earlier']) });
  app.get(
    '/likes/incoming',
    {
      schema: {
        operationId: 'listIncomingLikes',
        summary: 'Who liked me',
        querystring: paging,
        response: {
          200: Type.Object(
            { count: Type.Integer(), likes: Type.Array(like), next_cursor: nextCursor },
            {
              description:
                'Super likes first. Without the claim `premium: true`, `likes` is empty, and `count` follows my own swipes and blocks only at the next UTC day.',
            },
          ),
          ...problems(),
        },
      },
    },
    async ({ caller, query }) =>
      caller.premium
        ? listLikes(services.stores, caller.user, query)
        : { count: await countLikesForFree(services.stores, caller.user), likes: [], next_cursor: null },
  );
}
