import { createHmac } from 'node:crypto';
import type { FinalView } from './history.ts';
import { limits } from './limits.ts';
import { until } from './until.ts';

export const jwtSecret = 'a secret that is only for the fault harness';
export type HttpClient = ReturnType<typeof httpClient>;

function tokenOf(sub: string) {
  const signed = [{ alg: 'HS256' }, { sub, premium: true, exp: 2 ** 32 }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createHmac('sha256', jwtSecret).update(signed).digest('base64url')}`;
}

/** It never throws: with no answer, the status is 0. */
export function httpClient(apiUrl: () => string) {
  return async (user: string, method: string, path: string, json?: object) => {
    const sentAtMs = Date.now();
    try {
      const response = await fetch(`${apiUrl()}/api/v1${path}`, {
        method,
        headers: { authorization: `Bearer ${tokenOf(user)}`, ...(json && { 'content-type': 'application/json' }) },
        body: JSON.stringify(json),
        signal: AbortSignal.timeout(limits.requestTimeoutMs),
      });
      const text = await response.text();
      return { status: response.status, body: text ? JSON.parse(text) : {}, sentAtMs, answeredAtMs: Date.now() };
    } catch {
      return { status: 0, body: undefined, sentAtMs, answeredAtMs: Date.now() };
    }
  };
}

export async function finalViewOf(http: HttpClient, user: string): Promise<FinalView> {
  const get = (path: string) =>
    until(`${path} of ${user}`, async () => {
      const { status, body } = await http(user, 'GET', path);
      if (status !== 200) throw new Error(`Status ${status}: ${JSON.stringify(body)}`);
      return body;
    });
  const [{ matches }, { likes }, { blocks }, own] = await Promise.all(
    ['/matches?limit=50', '/likes/incoming?limit=50', '/blocks?limit=50', '/users/me/export'].map(get),
  );
  return {
    user,
    matches,
    likers: likes.map((like) => like.user.id),
    blocked: blocks.map((block) => block.user_id),
    actions: [...own.swipes, ...own.blocks, ...own.unmatches],
    name: own.profile?.name,
  };
}
