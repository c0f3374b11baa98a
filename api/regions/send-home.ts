import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { asFields } from '../../schemas/fields.ts';
import { readSnappedLocation } from '../../schemas/location.ts';
import type { App } from '../services.ts';
import { isStream } from './peers.ts';
import { homeMoving, type Regions } from './regions.ts';
import { ownPosition, regionalStream } from './stream-ids.ts';

/** On every answer: the region that gave it. An app whose token names another should get a new one. */
export const homeHeader = 'requite-region';

const passedBack = ['content-type', 'retry-after', 'www-authenticate', 'x-accel-buffering', homeHeader];

/** Has each request answered by the caller's home, reads too: only the home has all of their pairs. */
export function sendHome(app: App, regions: Regions): void {
  const { map, peers } = regions;
  const streams = new Set<IncomingMessage>();

  async function relay(request: FastifyRequest, reply: FastifyReply, home: string): Promise<FastifyReply> {
    const answer = await peers.pass(request, home);
    const body = isStream(answer) ? undefined : await peers.bodyOf(answer, home);
    if (answer.statusCode === 200 && isProfileWrite(request)) {
      await regions.noteHome(request.caller.user, String(answer.headers[homeHeader] ?? home));
    }
    copyHead(answer, reply);
    if (body) return reply.send(body.length > 0 ? body : undefined);
    streams.add(answer.once('close', () => streams.delete(answer)));
    if (reply.raw.destroyed) answer.destroy();
    return reply.header('connection', 'close').send(answer);
  }

  app.addHook('preValidation', async (request, reply) => {
    const { via, forVisitor } = peers.journeyOf(request);
    const home = forVisitor ? map.here : await homeOf(regions, request, via);
    if (home !== map.here) return relay(request, reply, home);
    reply.header(homeHeader, home);
    const lastId = request.headers['last-event-id'];
    if (typeof lastId === 'string') request.headers['last-event-id'] = ownPosition(map.here, lastId);
  });
  app.addHook('onSend', async (request, _, payload) =>
    request.routeOptions.config.isStream && payload instanceof Readable && !streams.has(payload as IncomingMessage)
      ? Readable.from(regionalStream(regions, request.caller.user, payload), { objectMode: false })
      : payload,
  );
  app.addHook('preClose', async () => {
    for (const stream of streams) stream.destroy();
  });
}

function copyHead({ statusCode, headers }: IncomingMessage, reply: FastifyReply): void {
  reply.code(statusCode!);
  for (const name of passedBack) if (headers[name]) reply.header(name, headers[name]);
}

const isProfileWrite = ({ method, routeOptions }: FastifyRequest): boolean =>
  method === 'PUT' && routeOptions.url!.endsWith('/users/me');

/** What is stored outranks the token's claim, which is stale after a move. */
async function homeOf(regions: Regions, request: FastifyRequest, via: string[]): Promise<string> {
  const { map } = regions;
  const { residence, hearsay } = await regions.whereabouts(
    request.caller.user,
    request.routeOptions.config.canWaitForShard,
  );
  if (residence) {
    if (!regions.isForeign(residence.home_region)) return map.here;
    if (via.includes(residence.home_region)) throw homeMoving(); // Each of two regions names the other.
    return residence.home_region;
  }
  const claim = map.named(request.caller.region)?.name;
  const likely = claim ?? hearsay;
  if (regions.isForeign(likely) && !via.includes(likely)) return likely;
  // Nobody knows this user, so their first location decides.
  const given = isProfileWrite(request) && request.body ? asFields(request.body, 'The body').location : undefined;
  const place = given == null ? undefined : map.at(readSnappedLocation(given));
  if (!regions.isForeign(place)) return map.here;
  if (via.includes(map.here)) throw homeMoving(); // The regions' files disagree on whose area this is.
  return place;
}
