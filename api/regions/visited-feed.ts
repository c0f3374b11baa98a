import type { FastifyRequest } from 'fastify';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import { type FeedOptions, type FeedPage, pageOf, readDeck } from '../../reads/feed/read-feed.ts';
import type { FeedStores } from '../../reads/feed/request.ts';
import { type UnswipedStores, unswipedAmong } from '../../reads/feed/unswiped.ts';
import { isUserId, type UserId } from '../../schemas/user-id.ts';
import { apiLimits } from '../limits.ts';
import type { Regions } from './regions.ts';

type Asked = Pick<FeedOptions, 'limit' | 'restart'>;

/** What the visited region tells the home, which needs the ids to count the unswiped cards by what it knows. */
type VisitorPage = FeedPage & { unswiped_ids?: UserId[] };

/**
 * A traveller's feed, or undefined for anyone else. The visited region picks the cards, and knows its own people's blocks.
 * The home then checks them too: it knows the traveller's blocks and swipes before they have crossed, and those with
 * fellow travellers, which never do. For the same reason it sends the traveller's rewinds along.
 */
export async function visitedFeed(
  regions: Regions,
  stores: UnswipedStores,
  request: FastifyRequest,
  asked: Asked,
): Promise<FeedPage | undefined> {
  const { peers } = regions;
  const { user } = request.caller;
  const visited = (await regions.whereabouts(user)).residence?.visiting;
  if (!regions.isForeign(visited)) return undefined;
  const rewinds = await (await stores.seen.live()).rewindsOf(user);
  const url = `${request.routeOptions.url}?${queryOf(asked, rewinds)}`;
  const answer = await peers.pass(Object.create(request, { url: { value: url } }), visited, true);
  const body = await peers.bodyOf(answer, visited);
  if (answer.statusCode === 409) return { profiles: [], exhausted: false }; // The traveller's card is on its way there.
  if (answer.statusCode !== 200) throw peers.unreachable(visited, `it answered a feed with ${answer.statusCode}`);
  const page: VisitorPage = JSON.parse(body.toString());
  const ids = new Set(page.profiles.map(({ id }) => id as UserId).concat(page.unswiped_ids ?? []));
  const unswiped = await unswipedAmong(stores, user, [...ids]);
  const isOpen = new Set<string>(unswiped);
  const profiles = page.profiles.filter(({ id }) => isOpen.has(id));
  return pageOf({ profiles, unswiped: page.exhausted ? unswiped : undefined });
}

/** The visited region's part. Only for a request that has shown the regions' secret. */
export async function feedForVisitor(
  stores: FeedStores,
  request: FastifyRequest,
  asked: FeedOptions,
): Promise<VisitorPage> {
  const { rewinds } = request.query as { rewinds?: unknown };
  const deck = await readDeck(stores, request.caller.user, asked, parseRewinds(rewinds));
  return { ...pageOf(deck), unswiped_ids: deck.unswiped };
}

function queryOf({ limit, restart }: Asked, rewinds: Rewinds): URLSearchParams {
  const all = [...rewinds].map(([id, atMs]) => `${id} ${atMs}\n`).join('');
  const lines = all.slice(0, Math.max(0, all.lastIndexOf('\n', apiLimits.rewindCharsSent)));
  const query = new URLSearchParams({ rewinds: Buffer.from(lines).toString('base64url') });
  if (limit !== undefined) query.set('limit', String(limit));
  if (restart) query.set('restart', 'true');
  return query;
}

/** Undefined from a home that runs an earlier release. */
function parseRewinds(encoded: unknown): Rewinds | undefined {
  if (typeof encoded !== 'string') return undefined;
  const rewinds = new Map<UserId, number>();
  for (const line of Buffer.from(encoded, 'base64url').toString().split('\n')) {
    const [id = '', atMs] = line.split(' ');
    if (isUserId(id) && Number.isSafeInteger(Number(atMs))) rewinds.set(id, Number(atMs));
  }
  return rewinds;
}
