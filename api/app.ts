import { createRequire } from 'node:module';
import cors from '@fastify/cors';
import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import { fastify } from 'fastify';
import { Admission } from './admission.ts';
import { Authenticator } from './auth.ts';
import { readJsonBodies } from './bodies.ts';
import { apiLimits } from './limits.ts';
import { Problem, problemOf, sendProblem } from './problems.ts';
import { countAgainst } from './rate-limit.ts';
import { homeHeader, sendHome } from './regions/send-home.ts';
import { blockRoutes } from './routes/blocks.ts';
import { eventRoutes } from './routes/events.ts';
import { feedRoutes } from './routes/feed.ts';
import { matchRoutes } from './routes/matches.ts';
import { swipeRoutes } from './routes/swipes.ts';
import { userRoutes } from './routes/users.ts';
import type { App, Services } from './services.ts';

const prefix = '/api/v1';
const routeGroups = [feedRoutes, swipeRoutes, matchRoutes, blockRoutes, userRoutes, eventRoutes];

export async function buildApp(services: Services): Promise<App> {
  const { settings, log } = services;
  const authenticator = new Authenticator(settings);
  const app = fastify({
    bodyLimit: apiLimits.bodyBytes,
    requestTimeout: apiLimits.requestTimeoutMs,
    routerOptions: { maxParamLength: 1_000 },
    return503OnClosing: false, // Its 503 is no problem document. The stores stay open until the requests are done.
    frameworkErrors: (error, _, reply) => void sendProblem(reply, problemOf(error, log)),
  }).withTypeProvider<TypeBoxTypeProvider>();

  readJsonBodies(app);
  app.setErrorHandler((error, _, reply) => sendProblem(reply, problemOf(error, log)));
  app.setNotFoundHandler(({ url }, reply) => sendProblem(reply, noRoute(app, url)));
  if (settings.corsOrigins) {
    const origin = settings.corsOrigins.includes('*') ? '*' : settings.corsOrigins;
    const exposedHeaders = ['retry-after', ...(services.regions ? [homeHeader] : [])];
    await app.register(cors, { origin, methods: ['GET', 'PUT', 'POST', 'DELETE'], exposedHeaders });
  }
  await describe(app);
  await app.register(
    async (routes: App) => {
      guard(routes, authenticator, services);
      if (services.regions) sendHome(routes, services.regions);
      for (const addRoutes of routeGroups) addRoutes(routes, services);
    },
    { prefix },
  );
  return app;
}

function guard(app: App, authenticator: Authenticator, { settings, stores }: Services): void {
  const rate = { what: 'requests', most: settings.requestsPerMinute, windowMs: 60_000 };
  const admission = new Admission();
  app.decorateRequest('caller');
  app.addHook('onRequest', async (request, reply) => {
    reply.header('cache-control', 'no-store');
    await admission.turn();
    request.caller = await authenticator.callerOf(request.headers.authorization);
    const { user } = request.caller;
    await countAgainst(stores.redis, user, rate);
    if (request.method === 'GET' || request.method === 'HEAD' || request.routeOptions.config.openToErased) return;
    if ((await stores.erased.among(() => [user], apiLimits.erasureCheckMs)).has(user)) {
      throw new Problem(410, 'erased', 'This user was erased.');
    }
  });
}

function noRoute(app: App, url: string): Problem {
  const path = url.split('?')[0]!;
  const allowed = ['GET', 'PUT', 'POST', 'DELETE'].filter((method) => app.findRoute({ method, url: path }));
  if (allowed.length === 0) return new Problem(404, 'not_found', `There is no such route. See ${prefix}/docs.`);
  return new Problem(405, 'method_not_allowed', `This route takes ${allowed.join(', ')}.`, {
    allow: allowed.join(', '),
  });
}

async function describe(app: App): Promise<void> {
  const { version, description } = createRequire(import.meta.url)('requite/package.json');
  await app.register(swagger, {
    convertConstToEnum: true,
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Requite', version, description },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } } },
      security: [{ token: [] }],
    },
  });
  await app.register(swaggerUi, { routePrefix: `${prefix}/docs`, theme: { title: 'Requite API' } });
  app.get(`${prefix}/openapi.json`, { schema: { hide: true } }, () => app.swagger());
}
