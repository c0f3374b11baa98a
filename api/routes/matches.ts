import { Type } from '@sinclair/typebox';
import { listMatches } from '../../reads/match-list.ts';
import { uuidPattern } from '../../schemas/ids.ts';
import { Problem, problems, writeProblems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { unmatch } from '../writes/actions.ts';
import { card, nextCursor, noContent, note, paging, time } from './shapes.ts';

export function matchRoutes(app: App, services: Services): void {
  const match = Type.Object({
    match_id: Type.String({ format: 'uuid' }),
    matched_at: time,
    user: card,
    note,
    own_note: Type.Optional(Type.String()),
  });
  app.get(
    '/matches',
    {
      schema: {
        operationId: 'listMatches',
        summary: 'My matches, newest first',
        description: '`cursor` may also be an ISO time, which gives the matches made before it.',
        querystring: paging,
        response: {
          200: Type.Object({ matches: Type.Array(match), next_cursor: nextCursor }, { description: 'One page.' }),
          ...problems(),
        },
      },
    },
    ({ caller, query }) => listMatches(services.stores, caller.user, query),
  );

  app.delete(
    '/matches/:id',
    {
      schema: {
        operationId: 'unmatch',
        summary: 'Unmatch, for both and for good',
        params: Type.Object({ id: Type.String() }),
        response: { 204: noContent, ...problems({ ...writeProblems, 404: 'No such match of mine stands.' }) },
      },
    },
    async ({ caller, params }, reply) => {
      const id = params.id.toLowerCase();
      if (!uuidPattern.test(id)) throw new Problem(404, 'not_found', 'You have no such match.');
      await unmatch(services, caller.user, id);
      return reply.code(204).send(null);
    },
  );
}
