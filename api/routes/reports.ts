import { Type } from '@sinclair/typebox';
import { badEvent, readUserId } from '../../schemas/fields.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { reportIdOf } from '../../schemas/report.ts';
import { storableText } from '../../schemas/salvage.ts';
import { apiLimits } from '../limits.ts';
import { Problem, problems, protectiveWriteProblems } from '../problems.ts';
import { countAgainst } from '../rate-limit.ts';
import type { App, Services } from '../services.ts';
import { digestOf } from '../writes/attempts.ts';
import { idempotent, nullable, userIdInBody } from './shapes.ts';

const nextId = eventIdSource();

export function reportRoutes(app: App, { stores, recorder }: Services): void {
  const rate = { what: 'reports', most: apiLimits.reportsPerHour, windowMs: 3_600_000 };
  app.post(
    '/reports',
    {
      config: { openToRestricted: true },
      schema: {
        operationId: 'report',
        summary: 'Report someone to the moderators',
        description: 'It works after an unmatch or a block too. They never learn of it, and it blocks nobody.',
        headers: idempotent,
        body: Type.Object({
          user_id: userIdInBody,
          reason: Type.String({ minLength: 1, maxLength: eventLimits.reasonChars, examples: ['harassment'] }),
          text: Type.Optional(nullable(Type.String({ maxLength: eventLimits.reportTextChars }))),
        }),
        response: {
          201: Type.Object(
            { status: Type.Literal('reported'), report_id: Type.String({ format: 'uuid' }) },
            { description: 'It is in the queue.' },
          ),
          ...problems(protectiveWriteProblems),
        },
      },
    },
    async ({ caller: { user: actor }, body, headers }, reply) => {
      const target = readUserId(body.user_id, 'user_id');
      if (target === actor) throw new Problem(400, 'self_report', 'Nobody can report themselves.');
      if (body.reason.trim() === '') throw badEvent('reason is empty');
      await countAgainst(stores.redis, actor, rate);

      const key = headers['idempotency-key'];
      const id = key === undefined ? nextId() : digestOf(key);
      const reason = storableText(body.reason, eventLimits.reasonChars)!;
      const text = storableText(body.text, eventLimits.reportTextChars) || undefined;
      await recorder.recordCase({ type: 'report', actor, target, id, reason, text });
      return reply.code(201).send({ status: 'reported', report_id: reportIdOf({ actor, target, id }) });
    },
  );
}
