import { randomUUID, timingSafeEqual } from 'node:crypto';
import { createServer } from 'node:http';
import { Webhook } from 'standardwebhooks';
import { Refusal, requite } from './requite.mjs';

const accountsBySession = new Map();
const messagesByMatch = new Map();
const webhooksSeen = new Set();
const webhook = new Webhook(process.env.REQUITE_WEBHOOK_SECRET);
const moderatorHeader = Buffer.from(`Bearer ${process.env.MODERATOR_TOKEN || randomUUID()}`);

const routes = {
  async 'POST /sign-up'({ body: { name, birth_date, gender, height_cm } }) {
    const account = { id: randomUUID(), plan: 'free' };
    // Only these fields: with the key, a user's whole body could also set `verified`.
    await requite('PUT', '/users/me', { account, body: { name, birth_date, gender, attributes: { height_cm } } });
    const session = randomUUID();
    accountsBySession.set(`Bearer ${session}`, account);
    return { id: account.id, session };
  },

  'POST /likes'({ headers, body: { user_id, note } }) {
    return requite('POST', '/swipes', { account: accountOf(headers), body: { swipee_id: user_id, liked: true, note } });
  },

  async 'POST /messages'({ headers, body: { user_id, text } }) {
    const from = accountOf(headers).id;
    // Asked for each message, so that a block or a ban counts at once. If Requite can't say, nothing is sent.
    const { may_talk, match_id } = await requite('GET', `/service/pairs/${from}/${encodeURIComponent(user_id)}`);
    if (!may_talk) throw new Refusal(403, "You can't write to this person.");
    messagesByMatch.set(match_id, [...(messagesByMatch.get(match_id) ?? []), { from, text }]);
    return { messages: messagesByMatch.get(match_id) };
  },

  'POST /reports'({ headers, body: { user_id, reason } }) {
    return requite('POST', '/reports', { account: accountOf(headers), body: { user_id, reason } });
  },

  'GET /moderation/reports'({ headers }) {
    requireModerator(headers);
    return requite('GET', '/service/reports');
  },

  async 'POST /moderation/bans'({ headers, body: { user_id, report_id } }) {
    requireModerator(headers);
    await requite('PUT', `/service/bans/${encodeURIComponent(user_id)}`, { body: { reason: `report ${report_id}` } });
    return requite('POST', `/service/reports/${encodeURIComponent(report_id)}/resolve`, {
      body: { resolution: 'banned' },
    });
  },

  'POST /webhooks'({ headers, raw }) {
    const { type, data } = verified(raw, headers);
    // Delivery is at-least-once.
    if (webhooksSeen.has(headers['webhook-id'])) return {};
    if (type === 'match.created') console.log(`Push to ${data.user_a} and ${data.user_b}: It's a match!`);
    if (type === 'match.ended') messagesByMatch.delete(data.match_id);
    if (type === 'user.banned') console.log(`Mail to ${data.user_id}: Your account is suspended.`);
    webhooksSeen.add(headers['webhook-id']);
    return {};
  },
};

function accountOf({ authorization }) {
  if (!accountsBySession.has(authorization)) throw new Refusal(401, 'Sign up first.');
  return accountsBySession.get(authorization);
}

function requireModerator({ authorization = '' }) {
  const given = Buffer.from(authorization);
  if (given.length !== moderatorHeader.length || !timingSafeEqual(given, moderatorHeader))
    throw new Refusal(401, 'Only for moderators.');
}

/** The signature covers the exact bytes, so it is checked on the raw body. */
function verified(raw, headers) {
  try {
    return webhook.verify(raw, headers);
  } catch {
    throw new Refusal(401, 'The signature is wrong.');
  }
}

async function answer(request) {
  const route = routes[`${request.method} ${request.url}`];
  if (!route) throw new Refusal(404, 'There is no such route.');
  let raw = '';
  for await (const text of request.setEncoding('utf8')) {
    raw += text;
    if (raw.length > 100_000) throw new Refusal(413, 'The body is too large.');
  }
  return route({ headers: request.headers, raw, body: JSON.parse(raw || '{}') });
}

const server = createServer(async (request, response) => {
  response.setHeader('content-type', 'application/json');
  try {
    response.end(JSON.stringify(await answer(request)));
  } catch (error) {
    response.statusCode = error.status ?? (error instanceof SyntaxError ? 400 : 503);
    response.end(JSON.stringify({ error: error.message }));
  }
});
server.listen(process.env.PORT ?? 4000, '127.0.0.1', () => console.log(`Listening on port ${server.address().port}`));
