import { Type } from '@sinclair/typebox';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { feedLimits } from '../../projections/feed/limits.ts';
import { type FeedOptions, type FeedPage, pageOf, readDeck } from '../../reads/feed/read-feed.ts';
import { NoLocation } from '../../reads/feed/request.ts';
import { messageOf } from '../../schemas/errors.ts';
import { readSnappedLocation } from '../../schemas/location.ts';
import type { Log } from '../../stores/log.ts';
import { Pace } from '../../stores/timing.ts';
import { apiLimits } from '../limits.ts';
import { Problem, problems, writeProblems } from '../problems.ts';
import { feedForVisitor, visitedFeed } from '../regions/visited-feed.ts';
import type { App, Services } from '../services.ts';
import { ping, republish } from '../writes/profile.ts';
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
  services: Services,
  request: FastifyRequest,
  reply: FastifyReply,
  asked: FeedOptions,
): Promise<FeedPage> {
  const { regions, stores, log } = services;
  const { user } = request.caller;
  if (regions?.peers.journeyOf(request).forVisitor) {
    const answer = await feedForVisitor(stores, request, asked);
    reply.type('application/json').serializer(JSON.stringify); // The public shape would drop what only the home is told.
    return answer;
  }
  const visited = regions && (await visitedFeed(regions, stores, request, asked));
  if (visited) return visited;
  const deck = await readDeck(stores, user, asked);
  // Or a rebuild would take someone who only reads for idle. The page does not wait for it, nor fail with it.
  if (Date.now() - (deck.loggedAtMs ?? Date.now()) >= feedLimits.republishAfterMs) {
    republish(services, user).catch((error) => log.debug({ reason: messageOf(error) }, 'Activity was not logged.'));
  }
  return pageOf(deck);
}

function rankerWarning(log: Log): (error: Error) => void {
  const pace = new Pace(apiLimits.rankerWarningMs);
  return ({ message }) => {
    if (pace.waitMs > 0) return;
    pace.begin();
    log.warn({ reason: message }, 'REQUITE_RANKER has failed, so the default ranks those pages.');
  };
}

export function feedRoutes(app: App, services: Services): void {
  const options = { audit: services.audit, onRankerFailure: rankerWarning(services.log) };
  app.get(
    '/feed',
    {
      exposeHeadRoute: false, // It would use up cards that nobody sees.
      config: { isFeed: true },
      schema: {
        operationId: 'getFeed',
        summary: 'My next cards',
        querystring: Type.Object({ limit, restart }),
        response: { 200: page, ...problems({ 409: 'I have no profile with a location.' }) },
      },
    },
    (request, reply) =>
      feedFor(services, request, reply, {
        ...options,
        limit: request.query.limit,
        restart: request.query.restart,
      }).catch((error) => {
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
