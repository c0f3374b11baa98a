import type { Entry } from '../../projections/feed/entry.ts';
import type { Feed } from '../../projections/feed/feed.ts';
import type { Home } from '../../projections/feed/placement/placement.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import type { Swiped } from '../../projections/seen/swiped.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { ifUnavailable, RequiteError } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { FeedSession } from './session.ts';

export type FeedStores = Pick<
  ReadSide,
  'feed' | 'likes' | 'seen' | 'signals' | 'profiles' | 'blocks' | 'collisions' | 'shards' | 'redis' | 'settings'
>;

export interface Asker extends Home {
  id: UserId;
  entry: Entry;
}

/** What one request works with. */
export interface FeedRequest {
  stores: FeedStores;
  model: Feed;
  asker: Asker;
  askerSignals: UserSignals;
  session: FeedSession;
  swiped: Swiped;
  /** Those who have liked the asker lately, whether or not the like still stands. */
  likers: readonly UserKey[];
  /** The asker's recent rewinds, whether or not their cards have come back. */
  rewinds: Rewinds;
  /** Someone may have been left out because a store is down, so the feed must not call itself exhausted. */
  isIncomplete?: boolean;
  nowMs: number;
  random(): number;
}

export class NoLocation extends RequiteError {
  constructor() {
    super('BAD_ARGUMENT', 'A feed needs a profile with a location.');
  }
}

export interface Asking {
  restart: boolean;
  nowMs: number;
  random(): number;
  /** A traveller's, whose home region knows them better than this one. */
  homeRewinds?: Rewinds;
}

/** Reads all that is known of the asker. */
export async function beginRequest(
  stores: FeedStores,
  model: Feed,
  user: UserId,
  asking: Asking,
): Promise<FeedRequest> {
  const { restart, nowMs, random, homeRewinds } = asking;
  const [seen, likes, signals] = await Promise.all([stores.seen.live(), stores.likes.live(), stores.signals.live()]);
  const [asker, askerSignals, session, swiped, likers, rewinds] = await Promise.all([
    askerOf(model, user),
    signals.ownOf({ user, nowMs }),
    FeedSession.read(stores, user, nowMs, restart),
    seen.swipedBy(user),
    likes.likerKeysOf(user, nowMs),
    homeRewinds ?? seen.rewindsOf(user).catch(ifUnavailable), // It names people on other shards.
  ]);
  // Once a session, askers see to it that others can find them.
  const absent = session.position ? [] : await model.placement.absent([[user, asker]]).catch(ifRedisDown(() => []));
  if (absent.length > 0) await model.refeed([user]);
  return {
    stores,
    model,
    asker,
    askerSignals,
    session,
    swiped,
    likers,
    rewinds: rewinds ?? new Map(),
    isIncomplete: !rewinds,
    nowMs,
    random,
  };
}

async function askerOf(model: Feed, user: UserId): Promise<Asker> {
  const stored = async (): Promise<Asker | undefined> => {
    const home = (await model.placement.homesOf([user])).get(user);
    return home?.entry && { id: user, version: home.version, entry: home.entry, text: home.text };
  };
  const asker = (await stored()) ?? (await model.refeed([user]).then(stored));
  if (!asker) throw new NoLocation();
  return asker;
}
