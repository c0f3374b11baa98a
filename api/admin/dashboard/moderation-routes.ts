import type { FastifyInstance } from 'fastify';
import type { ReadSide } from '../../../projections/read-side.ts';
import { banStanding, listReports } from '../../../reads/report-queue.ts';
import { readUserId } from '../../../schemas/fields.ts';
import { eventLimits } from '../../../schemas/limits.ts';
import { storableText } from '../../../schemas/salvage.ts';
import { Problem } from '../../problems.ts';
import { ban, type Moderating, resolveReport, unban } from '../../writes/moderation.ts';
import { adminLimits } from '../limits.ts';
import type { Ban, Reading, ReportQueue } from '../shapes.ts';
import type { LazyRecorder } from './lazy-recorder.ts';
import { readingOf, sharedReading } from './reading.ts';

/** A user goes in the query, since a browser would take the id `..` in a path for a step up. */
type AboutUser = { Querystring: { user?: unknown } };

/** Any other field is refused, as by the service routes. */
const withText = (name: string): object => ({
  type: 'object',
  properties: { [name]: { type: 'string' } },
  propertyNames: { const: name },
});

export function addModeration(app: FastifyInstance, stores: ReadSide, recorder: LazyRecorder): void {
  const readPage = (cursor?: string): Promise<ReportQueue> =>
    listReports(stores, { cursor, limit: adminLimits.reportRows });
  const firstPage = sharedReading(adminLimits.listsKeptMs, readPage);

  async function moderate(write: (moderating: Moderating) => Promise<void>): Promise<void> {
    // The event would reach Kafka, and the write then be reported as failed.
    if (!stores.settings.redisUrl) throw new Problem(409, 'no_redis', 'Moderation needs REQUITE_REDIS_URL.');
    // A write that fails may have taken effect too.
    await write({ stores, recorder: await recorder.open() }).finally(firstPage.invalidate);
  }

  app.get<{ Querystring: { cursor?: string } }>(
    '/data/reports',
    ({ query: { cursor } }): Promise<Reading<ReportQueue>> => (cursor ? readingOf(readPage(cursor)) : firstPage()),
  );

  app.post<{ Params: { id: string }; Body: { resolution?: string } }>(
    '/data/reports/:id/resolve',
    { schema: { body: withText('resolution') } },
    async ({ params, body }, reply) => {
      await moderate((moderating) => resolveReport(moderating, params.id, body.resolution));
      return reply.code(204).send();
    },
  );

  app.get<AboutUser>(
    '/data/ban',
    ({ query }): Promise<Reading<Ban>> => readingOf(banStanding(stores, readUserId(query.user, 'The user'))),
  );

  app.put<AboutUser & { Body: { reason?: string } }>(
    '/data/ban',
    { schema: { body: withText('reason') } },
    async ({ query, body }, reply) => {
      const user = readUserId(query.user, 'The user');
      const reason = storableText(body.reason, eventLimits.reasonChars) || undefined;
      await moderate((moderating) => ban(moderating, user, reason));
      return reply.code(204).send();
    },
  );

  app.delete<AboutUser>('/data/ban', async ({ query }, reply) => {
    const user = readUserId(query.user, 'The user');
    await moderate((moderating) => unban(moderating, user));
    return reply.code(204).send();
  });
}
