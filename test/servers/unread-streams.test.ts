import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test, vi } from 'vitest';
import { signToken } from '../../api/auth.ts';
import { apiLimits } from '../../api/limits.ts';
import { Inbox } from '../../projections/inbox/inbox.ts';
import { everyRole, newApiWorld, serviceKey, startHttp } from '../support/http.ts';
import { patiently } from '../support/kafka.ts';
import { onFinished } from '../support/world.ts';

/** Gives the status of one more stream of Ana's, whose every slot is taken by a client that never reads. */
async function withAllSlotsUnread(headersOf: (world) => Promise<string>) {
  const world = await newApiWorld({ REQUITE_JWT_CLOCK_TOLERANCE_SECONDS: '0' });
  const api = await startHttp(world, everyRole);
  await api.caughtUp();
  // Endless notices, so that the sockets' buffers fill.
  const notice = { kind: 'unmatch', partition: 'match-events:0', offset: 0, match_id: 'x'.repeat(20_000) };
  const flood = vi.spyOn(Inbox.prototype, 'since').mockResolvedValue(Array(apiLimits.noticesPerRead).fill(notice));
  onFinished(() => flood.mockRestore());
  const request = `GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n${await headersOf(world)}\r\n\r\n`;
  const sockets = Array.from({ length: apiLimits.streamsPerUser }, () =>
    connect(Number(new URL(api.url).port), '127.0.0.1'),
  );
  world.atEnd(() => sockets.map((socket) => socket.destroy()));
  await Promise.all(sockets.map((socket) => socket.on('error', () => {}).write(request) && once(socket, 'readable')));
  const another = () =>
    api
      .as('ana')
      .listen()
      .then(
        ({ close }) => close().then(() => '200'),
        ({ message }) => message.slice(0, 3),
      );
  expect(await another()).toBe('429');
  return another;
}

test('a stream that is not read ends with its token', async () => {
  const stall = vi.spyOn(apiLimits, 'stalledClientMs', 'get').mockReturnValue(600_000);
  onFinished(() => stall.mockRestore());
  const another = await withAllSlotsUnread(
    async ({ settings }) => `Authorization: Bearer ${await signToken(settings, 'ana', 8)}`,
  );
  await expect.poll(another, patiently).toBe('200');
});

test('and is closed when it has stalled, also with a service key', async () => {
  const stall = vi.spyOn(apiLimits, 'stalledClientMs', 'get').mockReturnValue(4_000);
  onFinished(() => stall.mockRestore());
  const another = await withAllSlotsUnread(async () => `Authorization: Bearer ${serviceKey}\r\nRequite-User: ana`);
  await expect.poll(another, patiently).toBe('200');
});
