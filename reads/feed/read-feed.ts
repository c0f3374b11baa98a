import type { Feed } from '../../projections/feed/feed.ts';
import { projectionLimits } from '../../projections/limits.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import { signalLimits } from '../../projections/signals/limits.ts';
import { hasCode, ifUnavailable, RequiteError } from '../../schemas/errors.ts';
import { originOfVersion } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { onePer } from '../../stores/gather.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { nearestFirst } from '../ranking/order.ts';
import { afterArea, areaOf } from './area.ts';
import type { AuditLog } from './audit-log.ts';
import { indexOf } from './index/feed-index.ts';
import { type FeedCard, lastCheck } from './last-check.ts';
import { PageRanking, type RankerOptions } from './page-ranking.ts';
import { beginRequest, type FeedRequest, type FeedStores } from './request.ts';
import { returningCards } from './returning-cards.ts';
import { RingScan } from './ring-scan.ts';
import { type Found, Search } from './search.ts';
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
  /** When the asker's profile was last written to the log. */
  loggedAtMs?: number;
}

export interface FeedOptions extends RankerOptions {
  /** 20 by default. More than 50 gives 50. */
  limit?: number;
  /** Serves the unswiped cards again, in their order, before new ones. Give it once, not with the pages after. */
  restart?: boolean;
  audit?: AuditLog;
  /** The simulator's chance and clock. */
  random?: () => number;
  nowMs?: number;
}

const underWayOn = onePer((_: FeedStores['feed']) => ({ feeds: 0 }));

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
  if (!Number.isInteger(limit) || limit < 1)
    throw new RequiteError('BAD_ARGUMENT', 'limit must be a whole number from 1.');
  if (typeof restart !== 'boolean') throw new RequiteError('BAD_ARGUMENT', 'restart must be true or false.');
  const read = async (model: Feed): Promise<Deck | undefined> => {
    const asking = { restart, random, homeRewinds, nowMs: options.nowMs ?? Date.now() };
    return serve(
      await beginRequest(stores, model, user, asking),
      Math.min(limit, projectionLimits.maxPageSize),
      options,
    );
  };

  underWayOn(stores.feed).feeds++;
  try {
    const model = await stores.feed.live();
    const page = await read(model).catch(async (error) => {
      if (!hasCode(error, 'UNAVAILABLE')) throw error;
      stores.feed.refresh(); // The edition may have been dropped after a switch.
      if ((await stores.feed.live()) === model) throw error;
    });
    // An asker who keeps changing is told to ask again.
    return page ?? (await read(await stores.feed.live())) ?? { profiles: [] };
  } finally {
    underWayOn(stores.feed).feeds--;
  }
}

/** Undefined if the asker's entry proved stale, which has been repaired. */
async function serve(feedRequest: FeedRequest, limit: number, options: FeedOptions): Promise<Deck | undefined> {
  const { stores, model, asker, session, likers, rewinds, nowMs, random } = feedRequest;
  const [returning, area] = await Promise.all([returningCards(feedRequest, limit), areaOf(feedRequest)]);
  if (!returning) return undefined;
  const { replayed, replayNext } = returning;
  const room = limit - returning.cards.length;

  const scan = new RingScan(area, stores.settings.feedPoolCap);
  const search = new Search(feedRequest, area, scan, idsOf(returning.cards));
  const ranking = new PageRanking(feedRequest, area.seeker.point, options);
  const page = await fillPage(feedRequest, scan, room, async (places) =>
    ranking.order(await search.next(places), scan.population, places),
  );
  if (!page) return undefined;
  let fresh = page.cards.slice(0, room);
  // Otherwise those who stand in for refused cards would come last, and they are seldom likers.
  if (ranking.mixesLikersIn && likers.length > 0) fresh = nearestFirst(fresh, ({ distance_km }) => distance_km, random);
  const cards = returning.cards.concat(fresh);

  const end = scan.end(page.leftSome, nowMs);
  const tags = area.sieves.map(({ copy }) => copy.tag);
  const watched = end.isCleared ? await model.watch.check(tags).catch(ifRedisDown()) : [];
  const inDoubt = watched?.some(({ flagged }) => flagged);
  if (inDoubt && cards.length === 0) {
    throw new RequiteError('UNAVAILABLE', 'A geoshard has lost many of its people, and is being refed.');
  }
  const isIncomplete = feedRequest.isIncomplete || !watched;
  const isCleared = end.isCleared && !inDoubt && !isIncomplete;
  const scanned = isIncomplete ? { ...end.position, cleared: 0 } : end.position;
  const position = isCleared ? afterArea(area, scanned) : scanned;
  const dealt = idsOf(cards).filter((id) => !replayed.includes(id));
  const taken = await session.step({ position, dealt, replayed, replayNext, rewinds });
  const profiles = cards.filter(({ id }) => !taken.has(id as UserId));

  const ids = new Set(idsOf(profiles));
  const served = page.checked.filter(({ id }) => ids.has(id));
  await Promise.all([
    noteServed(feedRequest, ranking.factor, served).catch(ifRedisDown()),
    options.audit?.write(asker, profiles.length, nowMs),
  ]);
  const loggedAtMs = originOfVersion(asker.version).timestampMs;
  if (!isCleared || !area.isLast) return { profiles, loggedAtMs };
  // Someone who was served earlier may be on a shard that is down by now.
  const counting = session
    .served()
    .then((earlier) => unswipedAmong(stores, asker.id, [...new Set([...earlier, ...dealt])]));
  return { profiles, loggedAtMs, unswiped: await counting.catch(ifUnavailable) };
}

const idsOf = (cards: readonly { id: string }[]): UserId[] => cards.map(({ id }) => id as UserId);

/** Checks the best candidates until `limit` have passed or none is left. Undefined if the asker's entry proved stale. */
async function fillPage(
  feedRequest: FeedRequest,
  scan: RingScan,
  limit: number,
  bestCandidates: (places: number) => Promise<Found[]>,
): Promise<{ cards: FeedCard[]; checked: Found[]; leftSome: boolean } | undefined> {
  const cards: FeedCard[] = [];
  const checked: Found[] = [];
  let queue: Found[] = [];
  while (cards.length < limit && (queue.length > 0 || !scan.isOver)) {
    const places = limit - cards.length;
    if (queue.length === 0) queue = await bestCandidates(places);
    // After a refusal a few spares are checked too, and more after many, to save round trips.
    const spares = checked.length > 0 ? Math.max(2, checked.length >> 2) : 0;
    const batch = queue.splice(0, places + spares);
    const passed = await lastCheck(feedRequest, idsOf(batch), batch);
    if (!passed) return undefined;
    checked.push(...batch);
    cards.push(...passed);
  }
  return { cards, checked, leftSome: queue.length > 0 || cards.length > limit };
}

/** Reading a feed counts as being active, so someone who was away comes back into the indexes. */
async function noteServed(feedRequest: FeedRequest, factor: number, cards: Found[]): Promise<void> {
  const { stores, model, asker, askerSignals, nowMs } = feedRequest;
  const { signals } = indexOf(stores);
  const served = { asker: asker.id, factor, atMs: nowMs, cards };
  const wasAway = nowMs - askerSignals.activeAtMs >= signalLimits.awayMs;
  if (!wasAway && underWayOn(stores.feed).feeds > 1) return signals.noteLater(served);
  await signals.note(served);
  if (wasAway) await model.placement.announce([asker.id]);
}
