import { Readable } from 'node:stream';
import cors from '@fastify/cors';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import { fastify } from 'fastify';
import { readJsonBodies } from './bodies.ts';
import { refuseOnStandby, refuseRestrictedWrites, requireKey, requireUser } from './guards.ts';
import { apiLimits } from './limits.ts';
import { closeWhenStalled } from './long-answers.ts';
import { addOpenApi } from './openapi.ts';
import { Problem, problemOf, sendProblem } from './problems.ts';
import { homeHeader, sendHome } from './regions/send-home.ts';
import { blockRoutes } from './routes/blocks.ts';
import { eventRoutes } from './routes/events.ts';
import { exportRoutes } from './routes/export.ts';
import { feedRoutes } from './routes/feed.ts';
import { matchRoutes } from './routes/matches.ts';
import { reportRoutes } from './routes/reports.ts';
import { intakeRoutes } from './routes/service/intake.ts';
import { moderationRoutes } from './routes/service/moderation.ts';
import { pairRoutes } from './routes/service/pairs.ts';
import { swipeRoutes } from './routes/swipes.ts';
import { userRoutes } from './routes/users.ts';
import { ServiceKeys } from './service-keys.ts';
import type { App, Services } from './services.ts';
import { refuseUnknownNames } from './unknown-names.ts';

const prefix = '/api/v1';
const methods = ['GET', 'PUT', 'POST', 'PATCH', 'DELETE'];
const routeGroups = [
  feedRoutes,
  swipeRoutes,
  matchRoutes,
  blockRoutes,
  reportRoutes,
  userRoutes,
  exportRoutes,
  eventRoutes,
];
const serviceRouteGroups = [pairRoutes, moderationRoutes, intakeRoutes];

export async function buildApp(services: Services): Promise<App> {
  const { settings, log } = services;
  const keys = new ServiceKeys(settings);
  const app = fastify({
    bodyLimit: apiLimits.bodyBytes,
    requestTimeout: apiLimits.requestTimeoutMs,
    routerOptions: { maxParamLength: 1_000 },
    return503OnClosing: false, // Its 503 is no problem document. The stores stay open until the requests are done.
    frameworkErrors: (error, _, reply) => void sendProblem(reply, problemOf(error, log)),
  }).withTypeProvider<TypeBoxTypeProvider>();

  readJsonBodies(app);
  app.addHook('onSend', (_, reply, payload, done) => {
    if (payload instanceof Readable) closeWhenStalled(reply.raw);
    done(null, payload);
  });
  app.setErrorHandler((error, _, reply) => sendProblem(reply, problemOf(error, log)));
  app.setNotFoundHandler(({ url }, reply) => sendProblem(reply, noRoute(app, url)));
  if (settings.corsOrigins) {
    const origin = settings.corsOrigins.includes('*') ? '*' : settings.corsOrigins;
    const exposedHeaders = ['retry-after', ...(services.regions ? [homeHeader] : [])];
    await app.register(cors, { origin, methods, exposedHeaders });
  }
  await addOpenApi(app, settings, prefix);
  await app.register(
    async (routes: App) => {
      requireUser(routes, keys, services);
      refuseOnStandby(routes, services);
      if (services.regions) sendHome(routes, services.regions);
      refuseRestrictedWrites(routes, services.stores);
      for (const addRoutes of routeGroups) addRoutes(routes, services);
    },
    { prefix },
  );
  if (settings.serviceKeys) {
    await app.register(
      async (routes: App) => {
        requireKey(routes, keys);
        refuseUnknownNames(routes);
        refuseOnStandby(routes, services);
        for (const addRoutes of serviceRouteGroups) addRoutes(routes, services);
      },
      { prefix: `${prefix}/service` },
    );
  }
  return app;
}

function noRoute(app: App, url: string): Problem {
  const path = url.split('?')[0]!;
  // As in OpenAPI, a path without parameters comes first: /swipes/rewind is not the path of a user named rewind.
  const exact = methods.filter((method) => !path.includes(':') && app.hasRoute({ method, url: path }));
  const allowed = exact.length > 0 ? exact : methods.filter((method) => app.findRoute({ method, url: path }));
  if (allowed.length === 0) return new Problem(404, 'not_found', `There is no such route. See ${prefix}/docs.`);
  return new Problem(405, 'method_not_allowed', `This route takes ${allowed.join(', ')}.`, {
    allow: allowed.join(', '),
  });
}
