import { createHmac } from 'node:crypto';
import { limits } from './limits.ts';

export const jwtSecret = 'a secret that is only for the fault harness';
export const serviceKey = 'a-service-key-that-is-only-for-the-fault-harness';
/** In place of a user, it sends the service key. */
export const backend = 'the backend';
export const freePrefix = 'free-';
export type HttpClient = ReturnType<typeof httpClient>;
export type Answer = Awaited<ReturnType<HttpClient>>;

export interface RequestOptions {
  json?: object;
  idempotencyKey?: string;
  signal?: AbortSignal;
}

export const isAnswered = ({ status }: { status: number }) => status > 0 && status < 500;
export const isSuccess = ({ status }: { status: number }) => status >= 200 && status < 300;

export function authorizationOf(sub: string) {
  if (sub === backend) return `Bearer ${serviceKey}`;
  const signed = [{ alg: 'HS256' }, { sub, premium: !sub.startsWith(freePrefix), exp: 2 ** 32 }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `Bearer ${signed}.${createHmac('sha256', jwtSecret).update(signed).digest('base64url')}`;
}

/** It never throws: with no answer, the status is 0. */
export function httpClient(apiUrl: () => string) {
  return async (user: string, method: string, path: string, { json, idempotencyKey, signal }: RequestOptions = {}) => {
    const sentAtMs = Date.now();
    const request = new AbortController();
    const giveUp = () => request.abort();
    const timer = setTimeout(giveUp, limits.requestTimeoutMs);
    signal?.addEventListener('abort', giveUp);
    try {
      signal?.throwIfAborted();
      const response = await fetch(`${apiUrl()}/api/v1${path}`, {
        method,
        headers: {
          authorization: authorizationOf(user),
          ...(json && { 'content-type': 'application/json' }),
          ...(idempotencyKey && { 'idempotency-key': idempotencyKey }),
        },
        body: JSON.stringify(json),
        signal: request.signal,
      });
      const text = await response.text();
      return { status: response.status, body: text ? JSON.parse(text) : {}, sentAtMs, answeredAtMs: Date.now() };
    } catch {
      return { status: 0, body: undefined, sentAtMs, answeredAtMs: Date.now() };
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
    }
  };
}
