import { Type } from '@sinclair/typebox';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { feedLimits } from '../../projections/feed/limits.ts';
import { type FeedOptions, type FeedPage, NoLocation, readFeed } from '../../reads/feed/read-feed.ts';
import { readSnappedLocation } from '../../schemas/location.ts';
import { Problem, problems, writeProblems } from '../problems.ts';
import { feedForVisitor, visitedFeed } from '../regions/visited-feed.ts';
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
    unswiped: Type.Optional(Type.Integer({ description: 'With `exhausted`: the cards served lately and not swiped.' })),
  },
  { description: 'Cards that I was not served lately.' },
);

const restart = Type.Optional(Type.Boolean({ description: 'Serve my unswiped cards again, in their order, first.' }));

async function feedFor(
  { regions, stores }: Pick<Services, 'regions' | 'stores'>,
  request: FastifyRequest,
  reply: FastifyReply,
  asked: Pick<FeedOptions, 'limit' | 'restart'>,
): Promise<FeedPage> {
  if (regions?.peers.journeyOf(request).forVisitor) {
    const answer = await feedForVisitor(stores, request, asked);
    reply.type('application/json').serializer(JSON.stringify); // The public shape would drop what only the home is told.
    return answer;
  }
  const visited = regions && (await visitedFeed(regions, stores, request, asked));
  return visited ?? readFeed(stores, request.caller.user, asked);
}

export function feedRoutes(app: App, services: Services): void {
  app.get(
    '/feed',
    {
      exposeHeadRoute: false, // It would use up cards that nobody sees.
      schema: {
        operationId: 'getFeed',
        summary: 'My next cards',
        querystring: Type.Object({ limit, restart }),
        response: { 200: page, ...problems({ 409: 'I have no profile with a location.' }) },
      },
    },
    (request, reply) =>
      feedFor(services, request, reply, { limit: request.query.limit, restart: request.query.restart }).catch(
        (error) => {
          throw error instanceof NoLocation ? new Problem(409, 'no_location', error.message) : error;
        },
      ),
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
