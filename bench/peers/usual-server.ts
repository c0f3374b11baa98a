// The usual backend as a process, behind the same HTTP server and token check as Requite's API.
import { fastify } from 'fastify';
import { Authenticator } from '../../api/auth.ts';
import { settingsFromEnv } from '../../stores/settings.ts';
import { UsualBackend } from './usual-backend.ts';

const settings = settingsFromEnv(process.env);
const backend = new UsualBackend(settings);
const authenticator = new Authenticator(settings);
const app = fastify();
const body = {
  type: 'object',
  required: ['swipee_id', 'liked'],
  properties: { swipee_id: { type: 'string' }, liked: { type: 'boolean' } },
};

app.post<{ Body: { swipee_id: string; liked: boolean } }>(
  '/api/v1/swipes',
  { schema: { body } },
  async (request, reply) => {
    const { user } = await authenticator.callerOf(request.headers.authorization);
    const matched = await backend.swipe(user, request.body.swipee_id, request.body.liked);
    return reply.code(201).send({ status: 'recorded', match: matched ? { matched } : undefined });
  },
);

app.get<{ Params: { a: string; b: string } }>('/api/v1/service/pairs/:a/:b', async ({ params }) => ({
  may_talk: await backend.hasMatched(params.a, params.b),
}));

const url = await app.listen({ host: '127.0.0.1', port: 0 });
process.stderr.write(`${JSON.stringify({ url, msg: 'The peer is running.' })}\n`);
