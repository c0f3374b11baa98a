import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { Type } from '@sinclair/typebox';
import { exportUser, type UserExport } from '../../reads/export/user-export.ts';
import { apiLimits } from '../limits.ts';
import { problems } from '../problems.ts';
import type { App, Services } from '../services.ts';
import { exportShape } from './profile-shapes.ts';

const summaryShape = Type.Pick(exportShape, ['user_id', 'profile', 'last_active_at', 'likes_waiting', 'banned_at']);

export function exportRoutes(app: App, { stores, log }: Services): void {
  /** By user, the end of their last export. A user's exports take turns, so that many at once hold no more memory than one. */
  const turns = new Map<string, Promise<unknown>>();

  app.get(
    '/users/me/export',
    { schema: { operationId: 'exportMe', summary: 'Export my data', response: { 200: exportShape, ...problems() } } },
    async ({ caller: { user, plan } }, reply) => {
      const earlier = turns.get(user);
      const ended = Promise.all([earlier, finished(reply.raw).catch(() => {})]);
      turns.set(user, ended);
      void ended.then(() => turns.get(user) === ended && turns.delete(user));
      await earlier;
      if (reply.raw.destroyed) return reply.hijack();

      const { summary, lists } = await exportUser(stores, user, { premium: plan.seesLikers });
      const pieces = jsonOf(reply.serializeInput(summary, summaryShape as never), lists);
      let start = '';
      reply.type('application/json; charset=utf-8');
      while (start.length < apiLimits.exportBufferChars) {
        const { value, done } = await pieces.next();
        if (done) return reply.send(start as never);
        start += value;
      }
      // From here on a failure breaks the download off, so that no client takes a part for the whole.
      const rest = Readable.from(pieces, { objectMode: false });
      rest.unshift(start);
      return reply.send(rest.on('error', ({ message }) => log.warn({}, message)) as never);
    },
  );
}

/** One object: the fields of `summaryJson`, and then the lists. */
async function* jsonOf(summaryJson: string, lists: UserExport['lists']): AsyncGenerator<string> {
  yield summaryJson.slice(0, -1);
  for (const [name, pages] of Object.entries(lists)) {
    yield `,"${name}":[`;
    let separator = '';
    for await (const page of pages) {
      if (page.length === 0) continue;
      yield separator + JSON.stringify(page).slice(1, -1);
      separator = ',';
    }
    yield ']';
  }
  yield '}';
}
