// Who may use the admin port: whoever has a token or, where none is set, whoever is on this machine.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { isLoopback } from '../../stores/plaintext.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import type { Settings } from '../../stores/settings.ts';
import { bearerOf, refused } from '../auth.ts';
import { Problem } from '../problems.ts';
import { isSame } from '../secrets.ts';
import { adminLimits } from './limits.ts';
import { Sessions } from './sessions.ts';
import { type PagePath, signInPage, signInStyleHash } from './sign-in-page.ts';

const healthChecks = ['/healthz', '/readyz'];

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

export function addGuard(app: FastifyInstance, { adminToken, metricsToken }: Settings, sql: Sql): void {
  const sessions = adminToken ? new Sessions(sql, adminToken) : undefined;
  const isOpen = !adminToken && !metricsToken;
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(safetyHeaders);
    const route = request.routeOptions.url ?? '';
    if (healthChecks.includes(route)) return;
    refuseOtherSites(request, isOpen);
    if (isOpen || hasBearer(request, adminToken)) return;
    if (route === '/metrics' && hasBearer(request, metricsToken)) return;
    if (!sessions) throw refused('REQUITE_METRICS_TOKEN opens only /metrics. For the rest, set REQUITE_ADMIN_TOKEN.');
    return requireSession(request, reply, sessions);
  });
  if (adminToken) addSignIn(app, adminToken, sessions!);
}

const accessOf = ({ method }: FastifyRequest): 'read' | 'write' =>
  method === 'GET' || method === 'HEAD' ? 'read' : 'write';

function refuseOtherSites(request: FastifyRequest, isOpen: boolean): void {
  // Any site can point a name of its own at 127.0.0.1, and would then be of the same origin.
  if (isOpen && !isLoopback(request.host.replace(/:\d+$/, '')))
    throw new Problem(403, 'foreign_host', 'Open this port as localhost, or set REQUITE_ADMIN_TOKEN.');
  if (accessOf(request) === 'write' && isCrossSite(request))
    throw new Problem(403, 'cross_site', 'Pages of other origins may not write here.');
}

async function requireSession(
  request: FastifyRequest,
  reply: FastifyReply,
  sessions: Sessions,
): Promise<FastifyReply | undefined> {
  const route = request.routeOptions.url;
  if (route === '/sign-in' || route === '/sign-out') return undefined;
  if (await sessions.allows(sessionOf(request), accessOf(request))) return undefined;
  if (route === '/' || route === '/playground') return askToSignIn(reply, route, false);
  throw refused('Sign in, or send "Authorization: Bearer" and the admin token.');
}

function addSignIn(app: FastifyInstance, token: string, sessions: Sessions): void {
  app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_, body, done) =>
    done(null, new URLSearchParams(body as string)),
  );
  app.get('/sign-in', (_, reply) => reply.redirect('/', 303));
  app.post('/sign-in', async (request, reply) => {
    const form = request.body instanceof URLSearchParams ? request.body : new URLSearchParams();
    const next = form.get('next') === '/playground' ? '/playground' : '/';
    if (!isSame(form.get('token')?.trim() ?? '', token)) return askToSignIn(reply, next, true);
    const session = await sessions.begin();
    return reply.header('set-cookie', cookie(request, session, adminLimits.sessionMs)).redirect(next, 303);
  });
  app.post('/sign-out', async (request, reply) => {
    reply.header('set-cookie', cookie(request, '', 0)); // The browser forgets it even if the session can't be ended.
    if (sessionOf(request)) await sessions.end(sessionOf(request));
    return reply.redirect('/', 303);
  });
}

function askToSignIn(reply: FastifyReply, next: PagePath, wasRefused: boolean): FastifyReply {
  return reply
    .code(401)
    .header('www-authenticate', 'Bearer')
    .type('text/html; charset=utf-8')
    .send(signInPage(next, wasRefused));
}

/** Browsers send Sec-Fetch-Site only to secure and local origins. Other clients send neither header. */
function isCrossSite({ headers: { origin, 'sec-fetch-site': site }, host }: FastifyRequest): boolean {
  if (site) return site !== 'same-origin';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host;
}

function hasBearer({ headers }: FastifyRequest, token: string | undefined): boolean {
  return token !== undefined && isSame(bearerOf(headers.authorization) ?? '', token);
}

function sessionOf(request: FastifyRequest): string {
  return new RegExp(`(?:^|; *)${cookieName(request)}=([\\w.-]+)`).exec(request.headers.cookie ?? '')?.[1] ?? '';
}

/** A browser shares cookies among a host's ports. */
const cookieName = ({ port }: FastifyRequest): string => `requite_admin_${port || 0}`;

function cookie(request: FastifyRequest, value: string, keptMs: number): string {
  const secure = request.headers.origin?.startsWith('https:') ? '; Secure' : '';
  return `${cookieName(request)}=${value}; Max-Age=${keptMs / 1000}; Path=/; HttpOnly; SameSite=Lax${secure}`;
}
