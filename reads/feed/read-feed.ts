import { type Entry, isIncognito } from '../../projections/feed/entry.ts';
import type { Feed } from '../../projections/feed/feed.ts';
import { projectionLimits } from '../../projections/limits.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import { hasCode, RequiteError } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { loadRanker, noteServed } from '../ranking/index.ts';
import { nearestFirst } from '../ranking/order.ts';
import type { Ranker, RankingRequest } from '../ranking/ranker.ts';
import { audit } from './audit-log.ts';
import { type FeedCard, lastCheck } from './last-check.ts';
import { returningCards } from './returning-cards.ts';
import { RingScan } from './ring-scan.ts';
import { type FeedRequest, type FeedStores, type Found, Search } from './search.ts';
import { FeedSession } from './session.ts';
import { unswipedAmong } from './unswiped.ts';

export interface FeedPage {
  profiles: FeedCard[];
  /** Nobody is left after these. A short or empty page without it means: ask again. */
  exhausted: boolean;
  /** With `exhausted`: how many cards were served lately and not swiped, these included. */
  unswiped?: number;
}

/** A page before its ids are counted. It has `unswiped` only when nobody is left. */
export interface Deck {
  profiles: FeedCard[];
  unswiped?: UserId[];
}

export interface FeedOptions {
  /** 20 by default. More than 50 gives 50. */
  limit?: number;
  /** Serves the unswiped cards again, in their order, before new ones. Give it once, not with the pages after. */
  restart?: boolean;
  /** By default, the one that the settings name. */
  ranker?: Ranker;
  random?: () => number;
}

export class NoLocation extends RequiteError {
  constructor() {
    super('BAD_ARGUMENT', 'A feed needs a profile with a location.');
  }
}

export async function readFeed(stores: FeedStores, user: UserId, options: FeedOptions = {}): Promise<FeedPage> {
  return pageOf(await readDeck(stores, user, options));
}

export function pageOf({ profiles, unswiped }: Deck): FeedPage {
  return unswiped ? { profiles, exhausted: true, unswiped: unswiped.length } : { profiles, exhausted: false };
}

/** `homeRewinds` are a traveller's, whose home region knows them better than this one. */
export async function readDeck(
  stores: FeedStores,
  user: UserId,
  options: FeedOptions,
  homeRewinds?: Rewinds,
): Promise<Deck> {
  const { limit = projectionLimits.pageSize, restart = false, random = Math.random } = options;
  const ranker = options.ranker ?? (await loadRanker(stores.settings));
  if (!Number.isInteger(limit) || limit < 1)
    throw new RequiteError('BAD_ARGUMENT', 'limit must be a whole number from 1.');
  if (typeof restart !== 'boolean') throw new RequiteError('BAD_ARGUMENT', 'restart must be true or false.');
  const mixesLikersIn = !options.ranker && stores.settings.ranker === 'reciprocal';
  const read = async (model: Feed): Promise<Deck | undefined> => {
    const feedRequest = await begin(stores, model, user, { restart, random, homeRewinds });
    return serve(feedRequest, Math.min(limit, projectionLimits.maxPageSize), { ranker, mixesLikersIn });
  };

  const model = await stores.feed.live();
  const page = await read(model).catch(async (error) => {
    if (!hasCode(error, 'UNAVAILABLE')) throw error;
    stores.feed.refresh(); // The edition may have been dropped after a switch.
    if ((await stores.feed.live()) === model) throw error;
  });
  // An asker who keeps changing is told to ask again.
  return page ?? (await read(await stores.feed.live())) ?? { profiles: [] };
}

async function begin(
  stores: FeedStores,
  model: Feed,
  user: UserId,
  { restart, random, homeRewinds }: { restart: boolean; random(): number; homeRewinds?: Rewinds },
): Promise<FeedRequest> {
  const nowMs = Date.now();
  const [asker, session, likers, rewinds] = await Promise.all([
    askerOf(model, user),
    FeedSession.read(stores, user, nowMs, restart),
    stores.likes.live().then((all) => all.likersOf(user, nowMs)),
    homeRewinds ?? stores.seen.live().then((seen) => seen.rewindsOf(user)),
  ]);
  // Once a session, askers see to it that others can find them.
  if (!session.position && (await model.placement.absent([asker])).length > 0) await model.refeed([user]);
  return { stores, model, asker, session, likers: new Set(likers), rewinds, nowMs, random };
}

async function askerOf(model: Feed, user: UserId): Promise<Entry> {
  const stored = async (): Promise<Entry | undefined> => (await model.placement.homesOf([user])).get(user)?.entry;
  const entry = (await stored()) ?? (await model.refeed([user]).then(stored));
  if (!entry) throw new NoLocation();
  return entry;
}

/** Undefined if the asker's entry proved stale, which has been repaired. */
async function serve(
  feedRequest: FeedRequest,
  limit: number,
  { ranker, mixesLikersIn }: { ranker: Ranker; mixesLikersIn: boolean },
): Promise<Deck | undefined> {
  const { stores, model, asker, session, likers, rewinds, nowMs, random } = feedRequest;
  const { feedPoolCap, feedAuditFile } = stores.settings;
  const returning = await returningCards(feedRequest, limit);
  if (!returning) return undefined;
  const { replayed, replayNext } = returning;
  const room = limit - returning.cards.length;

  const pools = model.poolsFor(asker);
  const scan = await RingScan.resume(pools, asker, session.position, feedPoolCap, random);
  const search = new Search(feedRequest, scan, idsOf(returning.cards));
  const all: Found[] = [];
  const requestFor = (found: Found[], places: number): RankingRequest => ({
    asker: { id: asker.id, signals: search.askerSignals! },
    candidates: found.filter(isRankable).map(({ candidate }) => candidate),
    population: Math.max(scan.population, found.length),
    limit: places,
    askerIsLiked: likers.size > 0,
    nowMs,
    random,
  });

  const page = await fillPage(feedRequest, scan, room, async (places) => {
    const found = await search.next(places);
    for (const one of found) all.push(one);
    return ranked(found, requestFor(found, places), ranker);
  });
  if (!page) return undefined;
  let fresh = page.cards.slice(0, room);
  // Otherwise those who stand in for refused cards would come last, and they are seldom likers.
  if (mixesLikersIn && likers.size > 0) fresh = nearestFirst(fresh, ({ distance_km }) => distance_km, random);
  const cards = returning.cards.concat(fresh);
  const { position, exhausted } = scan.end(page.leftSome, nowMs);
  const inDoubt = exhausted && (await model.watch.check(pools.tags)).some(({ flagged }) => flagged);
  if (inDoubt && cards.length === 0) {
    throw new RequiteError('UNAVAILABLE', 'A geoshard has lost many of its people, and is being refed.');
  }
  const dealt = idsOf(cards).filter((id) => !replayed.includes(id));
  const taken = await session.step({ position, dealt, replayed, replayNext, rewinds });
  const profiles = cards.filter(({ id }) => !taken.has(id as UserId));
  const ids = new Set(profiles.map(({ id }) => id));
  const served = all.map(({ candidate }) => candidate).filter(({ id }) => ids.has(id));
  await Promise.all([
    served.length > 0 && noteServed(stores.signals, requestFor(all, limit), served),
    feedAuditFile && audit(feedAuditFile, asker, profiles.length, nowMs),
  ]);
  if (!exhausted || inDoubt) return { profiles };
  const allServed = new Set([...(await session.served()), ...dealt]);
  return { profiles, unswiped: await unswipedAmong(stores, asker.id, [...allServed]) };
}

const idsOf = (cards: FeedCard[]): UserId[] => cards.map(({ id }) => id as UserId);

/** Checks the best candidates until `limit` have passed or none is left. Undefined if the asker's entry proved stale. */
async function fillPage(
  feedRequest: FeedRequest,
  scan: RingScan,
  limit: number,
  bestCandidates: (places: number) => Promise<Found[]>,
): Promise<{ cards: FeedCard[]; leftSome: boolean } | undefined> {
  const cards: FeedCard[] = [];
  let queue: Found[] = [];
  let checked = 0;
  while (cards.length < limit && (queue.length > 0 || !scan.isOver)) {
    const places = limit - cards.length;
    if (queue.length === 0) queue = await bestCandidates(places);
    // After a refusal a few spares are checked too, and more after many, to save round trips.
    const spares = checked > 0 ? Math.max(2, checked >> 2) : 0;
    const batch = queue.splice(0, places + spares);
    const result = await lastCheck(
      feedRequest,
      batch.map(({ entry }) => entry),
    );
    if (result.askerChanged) return undefined;
    checked += batch.length;
    cards.push(...result.cards);
  }
  return { cards, leftSome: queue.length > 0 || cards.length > limit };
}

/** Someone incognito who is not among the recent likers can only be shown for an old like, so they wait until last. */
function isRankable({ entry, candidate }: Found): boolean {
  return candidate.likesAsker || !isIncognito(entry);
}

/** A ranker only orders: whatever it repeats or makes up is ignored, and those that it leaves out go last. */
function ranked(found: Found[], request: RankingRequest, ranker: Ranker): Found[] {
  const left = new Map(found.map((one) => [one.candidate.id, one]));
  const order: Found[] = [];
  for (const { id } of request.candidates.length > 0 ? ranker(request) : []) {
    const one = left.get(id);
    if (one && left.delete(id)) order.push(one);
  }
  return [...order, ...left.values()];
}
