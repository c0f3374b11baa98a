import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { messageOf } from '../../../schemas/errors.ts';
import type { Settings } from '../../../stores/settings.ts';
import { Problem } from '../../problems.ts';
import { newCast } from './cast.ts';

const requestHeaders = ['authorization', 'content-type', 'idempotency-key', 'last-event-id'];
const responseHeaders = ['content-type', 'retry-after'];

export function addPlayground(app: FastifyInstance, settings: Settings, apiUrl: string): void {
  app.post('/playground/cast', () => newCast(settings, apiUrl));
  app.register(async (passed) => {
    passed.removeAllContentTypeParsers();
    passed.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    passed.all('/api/v1/*', (request, reply) => passOn(apiUrl, request, reply));
  });
}

/** The page reaches the API through its own origin, so the API needs no CORS, and one forwarded port is enough. */
async function passOn(apiUrl: string, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const headers = only(requestHeaders, request);
  const outgoing = httpRequest(apiUrl, { method: request.method, path: request.url, headers, agent: false });
  outgoing.on('error', () => {}).end(request.body); // Once the answer has begun, its own stream reports a failure.
  reply.raw.once('close', () => outgoing.destroy());
  const [response] = (await once(outgoing, 'response').catch((error) => {
    throw new Problem(502, 'unavailable', `The API does not answer: ${messageOf(error)}.`);
  })) as [IncomingMessage];
  return reply.code(response.statusCode!).headers(only(responseHeaders, response)).send(response);
}

function only(names: string[], { headers }: Pick<IncomingMessage, 'headers'>): IncomingMessage['headers'] {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => names.includes(name)));
}
