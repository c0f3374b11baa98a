import { type Static, Type } from '@sinclair/typebox';
import { countLikesForFree, listLikes } from '../../reads/incoming-likes.ts';
import { badEvent, readText, readUserId } from '../../schemas/fields.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { readTrace, traceHeader } from '../../schemas/trace.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Caller } from '../auth.ts';
import { apiLimits } from '../limits.ts';
import { Problem, problemOf, problems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import type { Swipe } from '../writes/record-swipes.ts';
import { rewind, takeBackSwipesOn } from '../writes/rewind.ts';
import { swipe, swipeBatch } from '../writes/swipe.ts';
import {
  card,
  idempotent,
  nextCursor,
  noContent,
  note,
  nullable,
  oneOf,
  paging,
  reusedKey,
  userId,
  userIdInBody,
} from './shapes.ts';

const match = Type.Object({
  matched: Type.Literal(true),
  match_id: Type.String({ format: 'uuid' }),
  matched_user: Type.Object({
    id: userId,
    name: Type.Optional(Type.String()),
    photo_url: Type.Optional(nullable(Type.String())),
  }),
  note,
});

const givenSwipe = Type.Object({
  swipee_id: userIdInBody,
  liked: Type.Boolean(),
  super: Type.Optional(Type.Boolean()),
  note: Type.Optional(nullable(Type.String({ maxLength: eventLimits.noteChars, description: 'Only with a like.' }))),
});

const pending = Type.Literal(true, { description: 'If the swipe makes a match, that follows as a notification.' });

const batchResult = Type.Object({
  status: oneOf(['recorded', 'refused']),
  match: Type.Optional(match),
  pending: Type.Optional(pending),
  code: Type.Optional(Type.String({ description: 'Of a refusal, as `POST /swipes` would give it.' })),
  detail: Type.Optional(Type.String()),
});

function readSwipe(given: Static<typeof givenSwipe>, actor: UserId, trace: string | undefined): Swipe {
  if (given.super && !given.liked) throw badEvent('A pass can not be super.');
  const type = given.super ? 'super_like' : given.liked ? 'like' : 'pass';
  const target = readUserId(given.swipee_id, 'swipee_id');
  if (given.note && !given.liked) throw badEvent('A pass can carry no note.');
  const note = given.note ? readText(given.note, 'note', eventLimits.noteChars) : undefined;
  if (actor === target) throw new Problem(400, 'self_swipe', 'Nobody can swipe on themselves.');
  return { type, actor, target, note, trace };
}

function entitledToRewind({ user, plan }: Caller): UserId {
  if (plan.rewind) return user;
  throw new Problem(403, 'not_in_plan', `The plan ${plan.name} can't take a swipe back.`);
}

export function swipeRoutes(app: App, services: Services): void {
  app.post(
    '/swipes',
    {
      config: { canWaitForShard: true },
      schema: {
        operationId: 'swipe',
        summary: 'Like or pass',
        headers: idempotent,
        body: givenSwipe,
        response: {
          201: Type.Object(
            { status: Type.Literal('recorded'), match: Type.Optional(match) },
            { description: 'Kafka has the swipe. `match` is there only if it made one.' },
          ),
          202: Type.Object(
            { status: Type.Literal('recorded'), pending },
            { description: 'Kafka has the swipe, and a shard that it needs is down or catching up.' },
          ),
          ...problems({ ...writeProblems, ...reusedKey, 400: 'Malformed, a self-swipe, or the same swipe again.' }),
        },
      },
    },
    async ({ caller, body, headers }, reply) => {
      const given = readSwipe(body, caller.user, readTrace(headers[traceHeader]));
      const answer = await swipe(services, given, caller.plan, headers['idempotency-key']);
      return reply.code(answer.pending ? 202 : 201).send(answer);
    },
  );

  app.post(
    '/swipes/batch',
    {
      config: { canWaitForShard: true },
      schema: {
        operationId: 'swipeBatch',
        summary: 'Like or pass several times, in order',
        headers: idempotent,
        body: Type.Object({ swipes: Type.Array(givenSwipe, { minItems: 1, maxItems: apiLimits.swipesPerBatch }) }),
        response: {
          200: Type.Object(
            { results: Type.Array(batchResult) },
            { description: 'One result for each swipe, in their order.' },
          ),
          ...problems({ ...writeProblems, ...reusedKey }),
        },
      },
    },
    async ({ caller, body, headers }) => {
      const trace = readTrace(headers[traceHeader]);
      const given = body.swipes.map((one) => {
        try {
          return readSwipe(one, caller.user, trace);
        } catch (error) {
          return problemOf(error, services.log);
        }
      });
      return { results: await swipeBatch(services, caller.user, given, caller.plan, headers['idempotency-key']) };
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
      swipee_id: await rewind(services, entitledToRewind(caller), headers['idempotency-key']),
    }),
  );

  app.delete(
    '/swipes/:user_id',
    {
      schema: {
        operationId: 'deleteSwipe',
        summary: 'Take back my swipes on someone. A like of today is refunded',
        params: Type.Object({ user_id: userId }),
        response: {
          204: noContent,
          ...problems({ ...writeProblems, 404: 'No swipe of mine on them stands.', 409: 'It has matched.' }),
        },
      },
    },
    async ({ caller, params }, reply) => {
      await takeBackSwipesOn(services, entitledToRewind(caller), readUserId(params.user_id, 'user_id'));
      return reply.code(204).send(null);
    },
  );

  const like = Type.Object({ user: card, super: Type.Boolean(), when: oneOf(['today', 'this week', 'earlier']), note });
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
                'Super likes first. Without a plan that sees likers, or the claim `premium: true`, `likes` is empty, and `count` follows my own swipes and blocks only at the next UTC day.',
            },
          ),
          ...problems(),
        },
      },
    },
    async ({ caller, query }) =>
      caller.plan.seesLikers
        ? listLikes(services.stores, caller.user, query)
        : { count: await countLikesForFree(services.stores, caller.user), likes: [], next_cursor: null },
  );
}
