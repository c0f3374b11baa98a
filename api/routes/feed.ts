import { Type } from '@sinclair/typebox';
import { feedLimits } from '../../projections/feed/limits.ts';
import { NoLocation, readFeed } from '../../reads/feed/read-feed.ts';
import { readSnappedLocation } from '../../schemas/location.ts';
import { Problem, problems, writeProblems } from '../problems.ts';
import { visitedFeed } from '../regions/visited-feed.ts';
import type { App, Services } from '../services.ts';
import { ping } from '../writes/profile.ts';
import { location } from './profile-shapes.ts';
import { cardFieldShapes, limit, noContent, userId } from './shapes.ts';

const page = Type.Object(
  {
    profiles: Type.Array(
      Type.Object({
        id: userId,
        ...cardFieldShapes,
        age: Type.Integer(),
        distance_km: Type.Integer({ minimum: feedLimits.leastDistanceKm }),
      }),
    ),
    exhausted: Type.Boolean({ description: 'Nobody is left after these. A short page without it means: ask again.' }),
  },
  { description: 'Cards that I was not served lately.' },
);

export function feedRoutes(app: App, services: Services): void {
  app.get(
    '/feed',
    {
      exposeHeadRoute: false, // It would use up cards that nobody sees.
      schema: {
        operationId: 'getFeed',
        summary: 'My next cards',
        querystring: Type.Object({ limit }),
        response: { 200: page, ...problems({ 409: 'I have no profile with a location.' }) },
      },
    },
    async (request) =>
      (services.regions && (await visitedFeed(services.regions, services.stores, request))) ??
      readFeed(services.stores, request.caller.user, { limit: request.query.limit }).catch((error) => {
        throw error instanceof NoLocation ? new Problem(409, 'no_location', error.message) : error;
      }),
  );

  app.put(
    '/users/me/location',
    {
      schema: {
        operationId: 'putLocation',
        summary: 'Say where I am',
        body: location,
        response: { 204: noContent, ...problems({ 404: 'I have no profile.', ...writeProblems }) },
      },
    },
    async ({ caller, body }, reply) => {
      await ping(services, caller.user, readSnappedLocation(body));
      return reply.code(204).send(null);
    },
  );
}
