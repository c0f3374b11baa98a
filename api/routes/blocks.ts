import { Type } from '@sinclair/typebox';
import { listBlocks } from '../../reads/block-list.ts';
import { readUserId } from '../../schemas/fields.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { storableText } from '../../schemas/salvage.ts';
import { problems, protectiveWriteProblems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { act } from '../writes/actions.ts';
import { nextCursor, noContent, nullable, paging, time, userId, userIdInBody } from './shapes.ts';

export function blockRoutes(app: App, services: Services): void {
  const reasonShape = nullable(
    Type.String({ maxLength: eventLimits.reasonChars, description: 'The target never sees it. A longer one is cut.' }),
  );
  app.post(
    '/blocks',
    {
      config: { openToRestricted: true },
      // A block is never refused for its reason.
      async preValidation({ body }) {
        if (body?.reason != null) body.reason = storableText(body.reason, eventLimits.reasonChars);
      },
      schema: {
        operationId: 'block',
        summary: 'Block someone',
        body: Type.Object({ user_id: userIdInBody, reason: Type.Optional(reasonShape) }),
        response: {
          201: Type.Object({ status: Type.Literal('blocked') }, { description: 'The block is in force everywhere.' }),
          ...problems(protectiveWriteProblems),
        },
      },
    },
    async ({ caller, body }, reply) => {
      const reason = body.reason ?? undefined;
      await act(services, { type: 'block', actor: caller.user, target: readUserId(body.user_id, 'user_id'), reason });
      return reply.code(201).send({ status: 'blocked' });
    },
  );

  app.delete(
    '/blocks/:user_id',
    {
      schema: {
        operationId: 'unblock',
        summary: 'Lift my own block, if there is one',
        params: Type.Object({ user_id: userId }),
        response: { 204: noContent, ...problems({ ...writeProblems, 404: 'The path is no user id.' }) },
      },
    },
    async ({ caller, params }, reply) => {
      await act(services, { type: 'unblock', actor: caller.user, target: readUserId(params.user_id, 'user_id') });
      return reply.code(204).send(null);
    },
  );

  const block = Type.Object({ user_id: userId, blocked_at: time, reason: reasonShape });
  app.get(
    '/blocks',
    {
      schema: {
        operationId: 'listBlocks',
        summary: 'Whom I have blocked, newest first',
        querystring: paging,
        response: {
          200: Type.Object({ blocks: Type.Array(block), next_cursor: nextCursor }, { description: 'One page.' }),
          ...problems(),
        },
      },
    },
    ({ caller, query }) => listBlocks(services.stores, caller.user, query),
  );
}
