// The app's webhook endpoint, on a bad day. It verifies each request with the specification's own library.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { onTestFinished } from 'vitest';
import { diceFor } from './dice.ts';
import type { History, Try } from './history.ts';
import { limits } from './limits.ts';

const secret = `whsec_${Buffer.from('a secret only for the fault harness').toString('base64')}`;
const types = ['match.created', 'match.ended', 'like.received', 'report.created', 'user.banned', 'user.unbanned'];

const shares = { take: 88, fail: 6, hang: 1, 'drop the connection': 3, 'take, and lose the answer': 2 };
const moods = Object.entries(shares).flatMap(([mood, share]) => Array<string>(share).fill(mood));

export async function startFlakyReceiver(seed: number, history: History) {
  const verifier = new Webhook(secret);
  const dice = diceFor(`${seed} receiver`);
  const outages = diceFor(`${seed} receiver outages`);
  const refusedUntilMs = new Map<string, number>();
  let isFlaky = true;
  let isDown = false;
  let timer = setTimeout(toggleOutage, outages.between(2_000, 5_000));

  function toggleOutage() {
    isDown = !isDown;
    if (isDown) server.closeAllConnections();
    timer = setTimeout(toggleOutage, isDown ? outages.between(500, 1_500) : outages.between(4_000, 8_000));
  }

  function verified(payload: string, { headers }: IncomingMessage) {
    try {
      return verifier.verify(payload, headers as Record<string, string>) as Try['body'];
    } catch {
      return undefined;
    }
  }

  function moodFor({ id, body, atMs }: Omit<Try, 'isTaken'>) {
    if (!isFlaky) return 'take';
    // The likes are so many that retries of the same share of them would be most of the load.
    const odds = body?.type === 'like.received' ? 0.01 : 0.2;
    if (!refusedUntilMs.has(id)) refusedUntilMs.set(id, dice.chance(odds) ? atMs + limits.refusedForMs : 0);
    return atMs < refusedUntilMs.get(id) ? 'fail' : dice.pick(moods);
  }

  const server = createServer(async (request, response) => {
    const payload = await text(request).catch(() => undefined);
    if (payload === undefined) return; // The sender was killed.
    const tried = {
      id: String(request.headers['webhook-id']),
      signedAtMs: 1000 * Number(request.headers['webhook-timestamp']),
      atMs: Date.now(),
      body: verified(payload, request),
    };
    const mood = moodFor(tried);
    history.tries.push({ ...tried, isTaken: mood.startsWith('take') });
    if (mood === 'take') response.writeHead(204).end();
    else if (mood === 'fail') response.writeHead(500).end();
    else if (mood !== 'hang') response.destroy();
  });
  // It keeps its port while it is down, or another program could get the port and the webhooks.
  server.on('connection', (socket) => isDown && socket.resetAndDestroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function recover() {
    clearTimeout(timer);
    isFlaky = false;
    isDown = false;
  }
  onTestFinished(() => {
    recover();
    server.close().closeAllConnections();
  });

  return {
    /** From then on it takes everything. */
    recover,
    env: {
      REQUITE_WEBHOOK_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}/webhooks`,
      REQUITE_WEBHOOK_SECRET: secret,
      REQUITE_WEBHOOK_TYPES: types.join(),
      REQUITE_WEBHOOK_TIMEOUT_MS: String(limits.webhookTimeoutMs),
      REQUITE_WEBHOOK_RETRY_SECONDS: Array(limits.webhookRetries).fill(limits.webhookRetrySeconds).join(),
    },
  };
}
