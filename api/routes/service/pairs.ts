import { Type } from '@sinclair/typebox';
import type { FastifyRequest } from 'fastify';
import type { PairStanding } from '../../../reads/visibility.ts';
import { pairStanding } from '../../../reads/visibility.ts';
import { readUserId } from '../../../schemas/fields.ts';
import type { UserId } from '../../../schemas/user-id.ts';
import { Problem, problems } from '../../problems.ts';
import { homeMoving, type Regions } from '../../regions/regions.ts';
import type { App, Services } from '../../services.ts';
import { nullable, userId } from '../shapes.ts';
import { serviceOnly } from './shapes.ts';

const standing = Type.Object(
  {
    matched: Type.Boolean({ description: 'A match stands. A ban ends none.' }),
    match_id: nullable(Type.String({ format: 'uuid' })),
    may_talk: Type.Boolean({ description: 'They have matched, and neither is banned or under age.' }),
  },
  { description: 'As the primary has it now.' },
);

export function pairRoutes(app: App, { stores, regions }: Services): void {
  app.get(
    '/pairs/:a/:b',
    {
      schema: {
        ...serviceOnly,
        operationId: 'getPair',
        summary: 'Whether two people may talk',
        params: Type.Object({ a: Type.String({ ...userId, examples: ['ana'] }), b: userId }),
        response: { 200: standing, ...problems({ 404: 'The path is no pair of user ids.' }) },
      },
    },
    async (request) => {
      const one = readUserId(request.params.a, 'a');
      const other = readUserId(request.params.b, 'b');
      if (one === other) throw new Problem(400, 'bad_request', 'Name two different users.');
      await Promise.all([one, other].map((user) => stores.names.requireOwnKey(user)));
      const answer = regions && (await askHomeOfPair(regions, request, [one, other]));
      return answer ?? pairStanding(stores, one, other);
    },
  );
}

/** Only the homes of its two people have a pair. Undefined if this region is one of them, or no other is known to be. */
async function askHomeOfPair(
  regions: Regions,
  request: FastifyRequest,
  users: UserId[],
): Promise<PairStanding | undefined> {
  const { peers, map } = regions;
  const { via } = peers.journeyOf(request);
  const known = await Promise.all(users.map((user) => regions.whereabouts(user)));
  const homes = known.map(({ residence, hearsay }) => (residence ? (residence.home_region ?? map.here) : hearsay));
  if (homes.includes(map.here)) return undefined;

  const ask = async (region: string): Promise<PairStanding> => {
    const answer = await peers.pass(request, region);
    const body = await peers.bodyOf(answer, region);
    if (answer.statusCode === 200) return JSON.parse(body.toString());
    throw peers.unreachable(region, `it answered a pair with ${answer.statusCode}`);
  };
  const home = homes.find((one) => regions.isForeign(one));
  if (home !== undefined && via.includes(home)) throw homeMoving();
  if (home !== undefined) return ask(home);
  if (via.length > 0) return undefined;

  // Nothing is known of either here, so they may live anywhere.
  const answers = await Promise.all(map.others.map(({ name }) => ask(name)));
  const matched = answers.filter((answer) => answer.matched);
  return matched.find((answer) => !answer.may_talk) ?? matched[0];
}
