// Who may use the admin port: whoever has the token or, where none is set, whoever is on this machine.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../problems.ts';
import { adminLimits } from './limits.ts';
import { type PagePath, signInPage, signInStyleHash } from './sign-in-page.ts';

const healthChecks = ['/healthz', '/readyz'];
const loopbackHost = /^(localhost|\[::1\]|127(\.\d{1,3}){3})(:\d+)?$/i;

const safetyHeaders = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' ${signInStyleHash}`,
    "img-src 'self'",
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

export function addGuard(app: FastifyInstance, token: string | undefined): void {
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(safetyHeaders);
    const route = request.routeOptions.url ?? '';
    if (healthChecks.includes(route)) return;
    // Any site can point a name of its own at 127.0.0.1, and would then be of the same origin.
    if (!token && !loopbackHost.test(request.host)) {
      throw new Problem(403, 'foreign_host', 'Open this port as localhost, or set REQUITE_ADMIN_TOKEN.');
    }
    if (request.method !== 'GET' && request.method !== 'HEAD' && isCrossSite(request)) {
      throw new Problem(403, 'cross_site', 'Pages of other origins may not write here.');
    }
    if (!token || route === '/sign-in' || hasBearer(request, token) || hasSession(request, token)) return;
    if (route === '/' || route === '/playground') return askToSignIn(reply, route, false);
    throw new Problem(401, 'unauthorized', 'Sign in, or send "Authorization: Bearer" and the admin token.', {
      'www-authenticate': 'Bearer',
    });
  });
  if (token) addSignIn(app, token);
}

function addSignIn(app: FastifyInstance, token: string): void {
  app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_, body, done) =>
    done(null, new URLSearchParams(body as string)),
  );
  app.get('/sign-in', (_, reply) => reply.redirect('/', 303));
  app.post('/sign-in', (request, reply) => {
    const form = request.body instanceof URLSearchParams ? request.body : new URLSearchParams();
    const next = form.get('next') === '/playground' ? '/playground' : '/';
    if (!isSame(form.get('token')?.trim() ?? '', token)) return askToSignIn(reply, next, true);
    const session = sessionUntil(Date.now() + adminLimits.sessionMs, token);
    return reply.header('set-cookie', cookie(request, session, adminLimits.sessionMs)).redirect(next, 303);
  });
  app.post('/sign-out', (request, reply) => reply.header('set-cookie', cookie(request, '', 0)).redirect('/', 303));
}

function askToSignIn(reply: FastifyReply, next: PagePath, refused: boolean): FastifyReply {
  return reply
    .code(401)
    .header('www-authenticate', 'Bearer')
    .type('text/html; charset=utf-8')
    .send(signInPage(next, refused));
}

/** Browsers send Sec-Fetch-Site only to secure and local origins. Other clients send neither header. */
function isCrossSite({ headers: { origin, 'sec-fetch-site': site }, host }: FastifyRequest): boolean {
  if (site) return site !== 'same-origin';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

function hasBearer({ headers }: FastifyRequest, token: string): boolean {
  return isSame(/^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '', token);
}

function hasSession(request: FastifyRequest, token: string): boolean {
  const found = new RegExp(`(?:^|; *)${cookieName(request)}=((\\d+)\\.[\\w-]+)`).exec(request.headers.cookie ?? '');
  const untilMs = Number(found?.[2]);
  return untilMs > Date.now() && isSame(found![1]!, sessionUntil(untilMs, token));
}

/** Signed, not stored, so that it holds on every instance and ends when the token is changed. */
const sessionUntil = (untilMs: number, token: string): string =>
  `${untilMs}.${createHmac('sha256', token).update(`session ${untilMs}`).digest('base64url')}`;

/** A browser shares cookies among a host's ports. */
const cookieName = ({ port }: FastifyRequest): string => `requite_admin_${port || 0}`;

function cookie(request: FastifyRequest, value: string, keptMs: number): string {
  const secure = request.headers.origin?.startsWith('https:') ? '; Secure' : '';
  return `${cookieName(request)}=${value}; Max-Age=${keptMs / 1000}; Path=/; HttpOnly; SameSite=Lax${secure}`;
}

function isSame(given: string, secret: string): boolean {
  const digest = (text: string): Buffer => createHmac('sha256', secret).update(text).digest();
  return timingSafeEqual(digest(given), digest(secret));
}
