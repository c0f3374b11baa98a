import { dateOf, type Entry, fits, kmApart } from '../../projections/feed/entry.ts';
import type { Feed } from '../../projections/feed/feed.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { dayMs } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { Rewinds } from '../../projections/seen/recent-rewinds.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { loadSignals } from '../ranking/index.ts';
import { shuffle } from '../ranking/order.ts';
import type { Candidate } from '../ranking/ranker.ts';
import type { RingScan } from './ring-scan.ts';
import type { FeedSession } from './session.ts';

export type FeedStores = Pick<
  ReadSide,
  'feed' | 'likes' | 'seen' | 'signals' | 'profiles' | 'blocks' | 'shards' | 'redis' | 'settings'
>;

/** What one request works with. */
export interface FeedRequest {
  stores: FeedStores;
  model: Feed;
  asker: Entry;
  session: FeedSession;
  /** Those who have liked the asker lately, whether or not the like still stands. */
  likers: ReadonlySet<UserId>;
  /** The asker's recent rewinds, whether or not their cards have come back. */
  rewinds: Rewinds;
  nowMs: number;
  random(): number;
}

export interface Found {
  entry: Entry;
  candidate: Candidate;
}

/** Finds candidates with what Redis knows. That only prunes: the last check decides. */
export class Search {
  askerSignals: UserSignals | undefined;
  readonly #feedRequest: FeedRequest;
  readonly #scan: RingScan;
  readonly #today: number;
  readonly #met: Set<UserId>;
  #likersToTry: UserId[];

  constructor(feedRequest: FeedRequest, scan: RingScan, onPage: readonly UserId[]) {
    const { likers, session, nowMs, random } = feedRequest;
    this.#feedRequest = feedRequest;
    this.#scan = scan;
    this.#met = new Set(onPage);
    this.#today = dateOf(nowMs);
    const unserved = [...likers].filter((liker) => !session.hasServed(liker));
    this.#likersToTry = shuffle(unserved, random).slice(0, feedLimits.likersPerRequest);
  }

  /** Enough to choose `cards` from, in random order, unless the scan ends first. */
  async next(cards: number): Promise<Found[]> {
    let found: Found[] = [];
    while (found.length < cards * feedLimits.leastCandidatesPerCard && !this.#scan.isOver) {
      found = found.concat(await this.#round(cards * feedLimits.candidatesPerCard - found.length));
    }
    return shuffle(found, this.#feedRequest.random);
  }

  async #round(wanted: number): Promise<Found[]> {
    const { stores, model, asker, session, likers, nowMs } = this.#feedRequest;
    const isNew = (entry: Entry | undefined): entry is Entry =>
      entry !== undefined &&
      fits(asker, entry, this.#today) &&
      !session.hasServed(entry.id) &&
      this.#met.size < this.#met.add(entry.id).size;
    const sampled = (await this.#scan.next(wanted)).filter(isNew);
    const tried = this.#likersToTry.splice(0).filter((liker) => !this.#met.has(liker));
    if (sampled.length + tried.length === 0) return [];

    const swiped = await (await stores.seen.live()).among(asker.id, sampled.map(({ id }) => id).concat(tried));
    const homes = await model.placement.homesOf(tried.filter((liker) => !swiped.has(liker)));
    const waiting = [...homes.values()].map(({ entry }) => entry).filter(isNew);
    const entries = sampled.filter(({ id }) => !swiped.has(id)).concat(waiting);
    if (entries.length === 0) return [];

    const signals = await loadSignals(stores.signals, [...entries.map(({ id }) => id), asker.id]);
    this.askerSignals = signals.at(-1);
    const activeSinceMs = nowMs - stores.settings.feedIdleDays * dayMs;
    const found: Found[] = [];
    for (const [index, entry] of entries.entries()) {
      if (signals[index]!.activeAtMs < activeSinceMs) continue;
      const { id } = entry;
      const candidate = { id, distanceKm: kmApart(asker, entry), likesAsker: likers.has(id), signals: signals[index]! };
      found.push({ entry, candidate });
    }
    this.#scan.noteFound(found.filter(({ entry }) => !homes.has(entry.id)).length);
    return found;
  }
}
