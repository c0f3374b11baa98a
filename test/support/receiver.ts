// An app's webhook endpoint. It verifies each request with the specification's own library.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { expect } from 'vitest';
import { patiently } from './kafka.ts';
import { onFinished } from './world.ts';

export const webhookSecret = `whsec_${Buffer.from('a secret only for these tests').toString('base64')}`;

export type Receiver = Awaited<ReturnType<typeof startReceiver>>;

export async function startReceiver() {
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const verify = (secret: string) => new Webhook(secret).verify(body, request.headers as never);
    const webhook = { ...(verify(webhookSecret) as object), id: request.headers['webhook-id'] };
    const tried = { ...webhook, path: request.url, atMs: performance.now(), verify };
    receiver.tries.push(tried);
    const status = await receiver.answer(tried);
    if (status < 300) receiver.taken.push(webhook);
    response.writeHead(status, { location: '/elsewhere', ...receiver.headers }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onFinished(() => server.close().closeAllConnections());

  const receiver = {
    env: {
      REQUITE_WEBHOOK_URL: `http://127.0.0.1:${server.address().port}/hook`,
      REQUITE_WEBHOOK_SECRET: webhookSecret,
    },
    /** Of every answer. */
    headers: {},
    tries: [],
    /** Those that got a 2xx. */
    taken: [],
    answer: (_webhook): number | Promise<number> => 204,
    about: (user: string) => receiver.taken.filter(({ data }) => Object.values(data).includes(user)),
    /** Polls the types of those that name a user. */
    typesAbout: (user: string) => expect.poll(() => receiver.about(user).map(({ type }) => type), patiently),
  };
  return receiver;
}
