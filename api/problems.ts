// RFC 9457 problem documents. Only this folder knows status codes.
import { STATUS_CODES } from 'node:http';
import { Type } from '@sinclair/typebox';
import type { FastifyError, FastifyReply } from 'fastify';
import { hasCode, messageOf } from '../schemas/errors.ts';
import type { Log } from '../stores/log.ts';

const problemType = 'application/problem+json';

/** A refusal. `code` is for programs, and the message for people. */
export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly headers: Record<string, string>;

  constructor(status: number, code: string, detail: string, headers: Record<string, string> = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }
}

export function tooMany(code: string, detail: string, waitMs: number): Problem {
  return new Problem(429, code, detail, { 'retry-after': String(Math.max(1, Math.ceil(waitMs / 1000))) });
}

export function problemOf(error: unknown, log: Log): Problem {
  if (error instanceof Problem) return error;
  if (hasCode(error, 'BAD_EVENT', 'BAD_ARGUMENT')) return new Problem(400, 'bad_request', error.message);
  if (hasCode(error, 'ID_COLLISION')) return new Problem(409, 'id_collision', error.message);
  if (hasCode(error, 'UNAVAILABLE', 'CLOSED', 'SCHEMA_AHEAD', 'SCHEMA_BEHIND')) {
    log.warn({}, error.message); // It may name a server, so the client does not get it.
    return new Problem(503, 'unavailable', 'A store is down or catching up. Try again.', { 'retry-after': '1' });
  }
  const status = (error as FastifyError).statusCode ?? 500;
  if (status >= 400 && status < 500) return new Problem(status, 'bad_request', messageOf(error));
  log.error({ stack: (error as Error).stack }, messageOf(error));
  return new Problem(500, 'internal', 'Something went wrong on the server.');
}

export function sendProblem(reply: FastifyReply, { status, code, message, headers }: Problem): FastifyReply {
  const body = { type: 'about:blank', title: STATUS_CODES[status], status, code, detail: message };
  return reply
    .code(status)
    .headers(headers)
    .type(problemType)
    .send(Buffer.from(JSON.stringify(body)));
}

const problemSchema = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Type.Integer(),
  code: Type.String({ description: 'Names the cause, for programs.' }),
  detail: Type.String(),
});

/** A route's refusals for its OpenAPI entry: those given, and those that any route can answer. */
export function problems(own: Record<number, string> = {}): object {
  const descriptions = {
    400: 'The request is malformed.',
    401: 'The token is missing, expired or wrong.',
    429: 'Too many requests. See Retry-After.',
    503: 'A store is down or catching up, or the server is past its capacity. See Retry-After.',
    ...own,
  };
  return Object.fromEntries(
    Object.entries(descriptions).map(([status, description]) => [
      status,
      { description, content: { [problemType]: { schema: problemSchema } } },
    ]),
  );
}

/** What any route that takes a body can also answer. */
export const bodyProblems = { 413: 'The body is too large.', 415: 'The body is not JSON.' };

/** The same for a user's write that protects them. */
export const protectiveWriteProblems = { ...bodyProblems, 410: 'The user was erased.' };

export const writeProblems = {
  ...protectiveWriteProblems,
  403: 'The user is banned or under age, or may not do this.',
};
