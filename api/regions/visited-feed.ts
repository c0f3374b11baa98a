import type { FastifyRequest } from 'fastify';
import type { ReadSide } from '../../projections/read-side.ts';
import type { FeedPage } from '../../reads/feed/read-feed.ts';
import { showable } from '../../reads/visibility.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Regions } from './regions.ts';

/**
 * A traveller's feed, or undefined for anyone else. The visited region picks the cards, and knows its own people's blocks.
 * The home then checks them too: it knows the traveller's blocks and swipes before they have crossed, and those with
 * fellow travellers, which never do.
 */
export async function visitedFeed(
  regions: Regions,
  stores: Pick<ReadSide, 'seen' | 'blocks' | 'profiles' | 'shards'>,
  request: FastifyRequest,
): Promise<FeedPage | undefined> {
  const { peers } = regions;
  const { user } = request.caller;
  if (peers.journeyOf(request).forVisitor) return undefined;
  const visited = (await regions.whereabouts(user)).residence?.visiting;
  if (!regions.isForeign(visited)) return undefined;
  const answer = await peers.pass(request, visited, true);
  const body = await peers.bodyOf(answer, visited);
  if (answer.statusCode === 409) return { profiles: [], exhausted: false }; // The traveller's card is on its way there.
  if (answer.statusCode !== 200) throw peers.unreachable(visited, `it answered a feed with ${answer.statusCode}`);
  const page: FeedPage = JSON.parse(body.toString());
  const ids = page.profiles.map(({ id }) => id as UserId);
  const [states, swiped] = await Promise.all([
    showable(stores, user, ids),
    stores.seen.live().then((model) => model.among(user, ids)),
  ]);
  const isNew = (id: UserId): boolean => {
    const state = states.get(id);
    return state !== undefined && !state.match && !state.unmatched && !state.likes.has(user) && !swiped.has(id);
  };
  return { ...page, profiles: page.profiles.filter(({ id }) => isNew(id as UserId)) };
}
