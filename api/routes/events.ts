import { Readable } from 'node:stream';
import { Type } from '@sinclair/typebox';
import { positionOf } from '../../reads/position-text.ts';
import { noticeStream } from '../live/notice-stream.ts';
import { whenExpired } from '../long-answers.ts';
import { problems } from '../problems.ts';
import type { App, Services } from '../services.ts';

const description = `Server-sent events, until the token expires:
- \`match\`, to both: \`{match_id, matched_at, user, note}\`. \`user\` is left out if the match has ended since.
- \`unmatch\`, to both, whatever ended the match: \`{match_id}\`.
- \`remove_card\`, to a blocker: \`{user_id}\`.
- \`reload\`, to a client that was away for over 90 days and has missed some, or whose id is from before a failover: \`{}\`. Load the lists anew.`;

export function eventRoutes(app: App, { stores, notices, lineage }: Services): void {
  app.get(
    '/events',
    {
      exposeHeadRoute: false,
      config: { isStream: true },
      schema: {
        operationId: 'streamEvents',
        summary: 'My notifications, live',
        description,
        headers: Type.Object({
          'last-event-id': Type.Optional(Type.String({ description: 'The last id received. All after it is sent.' })),
        }),
        response: {
          200: { description: 'The stream.', content: { 'text/event-stream': { schema: Type.Any() } } },
          ...problems(),
        },
      },
    },
    async ({ caller, headers }, reply) => {
      const lastId = headers['last-event-id'];
      const given = lastId ? positionOf(lastId, lineage) : undefined;
      // Asked in any case, so that an outage is a 503 and not a silent stream.
      const end = await (await stores.inbox.live()).endOf(caller.user);
      const start = { from: given ?? end, lineage, mayHaveMissed: Boolean(lastId) && !given };
      const { wakeup, leave } = notices.listen(caller.user);
      const { raw } = reply;
      const isOpen = (): boolean => !notices.closed && !raw.destroyed && Date.now() < caller.expiresAtMs;
      const onClose = (): void => {
        leave();
        wakeup.wake();
      };
      if (raw.destroyed) onClose();
      else raw.once('close', onClose);
      whenExpired(raw, caller.expiresAtMs + 1, () => wakeup.wake());
      return reply
        .headers({ 'content-type': 'text/event-stream', 'x-accel-buffering': 'no', connection: 'close' })
        .send(Readable.from(noticeStream(stores, caller.user, start, wakeup, isOpen), { objectMode: false }));
    },
  );
}
