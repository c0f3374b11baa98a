import type { TString, TUnsafe } from '@sinclair/typebox';
import { Type } from '@sinclair/typebox';
import { banStanding, listReports } from '../../../reads/report-queue.ts';
import { readUserId } from '../../../schemas/fields.ts';
import { eventLimits } from '../../../schemas/limits.ts';
import { storableText } from '../../../schemas/salvage.ts';
import { bodyProblems, problems } from '../../problems.ts';
import type { App, Services } from '../../services.ts';
import { ban, resolveReport, unban } from '../../writes/moderation.ts';
import { nextCursor, noContent, nullable, paging, time, userId } from '../shapes.ts';
import { serviceOnly } from './shapes.ts';

const banShape = Type.Object(
  { user_id: userId, banned: Type.Boolean(), banned_at: nullable(time), reason: nullable(Type.String()) },
  { description: 'An erased id keeps whether it was banned, with no reason.' },
);

const reportShape = Type.Object({
  report_id: Type.String({ format: 'uuid' }),
  user_id: userId,
  reporter_id: nullable(Type.String({ description: 'Null for an entry of the review list.' })),
  reason: Type.String(),
  text: nullable(Type.String({ description: "Users' own words. Show them as text." })),
  reported_at: time,
  blockers: nullable(Type.Integer({ description: 'For the review list: the most who blocked them within 24 hours.' })),
  banned: Type.Boolean(),
  erased: Type.Boolean(),
});

const params = Type.Object({ user_id: userId });
const noUser = { 404: 'The path is no user id.' };

/** A body with one text, which may be left out, and so may the body. */
const bodyWith = <Name extends string>(
  name: Name,
  text: TString,
): TUnsafe<Partial<Record<Name, string | null>> | undefined> =>
  Type.Unsafe({ type: ['object', 'null'], properties: { [name]: nullable(text) } });

export function moderationRoutes(app: App, services: Services): void {
  const { stores } = services;

  app.put(
    '/bans/:user_id',
    {
      // A ban is never refused for its reason (G8).
      async preValidation({ body }) {
        if (body?.reason != null) body.reason = storableText(body.reason, eventLimits.reasonChars);
      },
      schema: {
        ...serviceOnly,
        operationId: 'ban',
        summary: 'Ban someone',
        params,
        body: Type.Unsafe<{ reason?: string } | undefined>({
          type: ['object', 'null'],
          properties: {
            reason: {
              description: `A text for moderators. It is cut to ${eventLimits.reasonChars} characters, and any other value is dropped.`,
            },
          },
        }),
        response: { 204: noContent, ...problems({ ...bodyProblems, ...noUser }) },
      },
    },
    async ({ params, body }, reply) => {
      await ban(services, readUserId(params.user_id, 'user_id'), body?.reason ?? undefined);
      return reply.code(204).send(null);
    },
  );

  app.delete(
    '/bans/:user_id',
    {
      schema: {
        ...serviceOnly,
        operationId: 'unban',
        summary: 'Lift a ban, if there is one',
        params,
        response: { 204: noContent, ...problems({ ...bodyProblems, ...noUser }) },
      },
    },
    async ({ params }, reply) => {
      await unban(services, readUserId(params.user_id, 'user_id'));
      return reply.code(204).send(null);
    },
  );

  app.get(
    '/bans/:user_id',
    {
      schema: {
        ...serviceOnly,
        operationId: 'getBan',
        summary: 'Whether someone is banned',
        params,
        response: { 200: banShape, ...problems(noUser) },
      },
    },
    ({ params }) => banStanding(stores, readUserId(params.user_id, 'user_id')),
  );

  app.get(
    '/reports',
    {
      schema: {
        ...serviceOnly,
        operationId: 'listReports',
        summary: 'The open reports and the review list, oldest first',
        querystring: paging,
        response: {
          200: Type.Object({ reports: Type.Array(reportShape), next_cursor: nextCursor }, { description: 'One page.' }),
          ...problems(),
        },
      },
    },
    ({ query }) => listReports(stores, query),
  );

  app.post(
    '/reports/:id/resolve',
    {
      schema: {
        ...serviceOnly,
        operationId: 'resolveReport',
        summary: 'Take a report off the queue. It bans nobody',
        params: Type.Object({ id: Type.String() }),
        body: bodyWith(
          'resolution',
          Type.String({ maxLength: eventLimits.resolutionChars, description: 'What was decided, for the log.' }),
        ),
        response: { 204: noContent, ...problems({ ...bodyProblems, 404: 'There is no such report.' }) },
      },
    },
    async ({ params, body }, reply) => {
      await resolveReport(services, params.id, body?.resolution ?? undefined);
      return reply.code(204).send(null);
    },
  );
}
