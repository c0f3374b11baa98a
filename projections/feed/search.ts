import type { UserId } from '../../schemas/user-id.ts';
import type { Catalog } from '../core/catalog.ts';
import { dayMs } from '../limits.ts';
import { seen } from '../seen/seen.ts';
import { dateOf, type Entry, fits, kmApart } from './entry.ts';
import type { Feed } from './feed.ts';
import type { Lap } from './lap.ts';
import { feedLimits } from './limits.ts';
import { loadSignals } from './ranking/index.ts';
import { shuffle } from './ranking/order.ts';
import type { Candidate, UserSignals } from './ranking/ranker.ts';
import type { Walk } from './walk.ts';

/** What one request works with. */
export interface Asking {
  catalog: Catalog;
  model: Feed;
  asker: Entry;
  walk: Walk;
  /** Those who have liked the asker lately, whether or not the like still stands. */
  likers: ReadonlySet<UserId>;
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
  readonly #asking: Asking;
  readonly #lap: Lap;
  readonly #today: number;
  readonly #met = new Set<UserId>();
  #likersToTry: UserId[];

  constructor(asking: Asking, lap: Lap) {
    const { likers, walk, nowMs, random } = asking;
    this.#asking = asking;
    this.#lap = lap;
    this.#today = dateOf(nowMs);
    const unserved = [...likers].filter((liker) => !walk.hasServed(liker));
    this.#likersToTry = shuffle(unserved, random).slice(0, feedLimits.likersPerRequest);
  }

  /** Enough to choose `cards` from, in random order, unless the lap ends first. */
  async next(cards: number): Promise<Found[]> {
    let found: Found[] = [];
    while (found.length < cards * feedLimits.leastCandidatesPerCard && !this.#lap.isOver) {
      found = found.concat(await this.#round(cards * feedLimits.candidatesPerCard - found.length));
    }
    return shuffle(found, this.#asking.random);
  }

  async #round(wanted: number): Promise<Found[]> {
    const { catalog, model, asker, walk, likers, nowMs } = this.#asking;
    const isNew = (entry: Entry | undefined): entry is Entry =>
      entry !== undefined &&
      fits(asker, entry, this.#today) &&
      !walk.hasServed(entry.id) &&
      this.#met.size < this.#met.add(entry.id).size;
    const sampled = (await this.#lap.next(wanted)).filter(isNew);
    const tried = this.#likersToTry.splice(0).filter((liker) => !this.#met.has(liker));
    if (sampled.length + tried.length === 0) return [];

    const swiped = await (await catalog.live(seen)).among(asker.id, sampled.map(({ id }) => id).concat(tried));
    const homes = await model.placement.homesOf(tried.filter((liker) => !swiped.has(liker)));
    const waiting = [...homes.values()].map(({ entry }) => entry).filter(isNew);
    const entries = sampled.filter(({ id }) => !swiped.has(id)).concat(waiting);
    if (entries.length === 0) return [];

    const signals = await loadSignals(catalog, [...entries.map(({ id }) => id), asker.id]);
    this.askerSignals = signals.at(-1);
    const activeSinceMs = nowMs - catalog.stores.settings.feedIdleDays * dayMs;
    const found: Found[] = [];
    for (const [index, entry] of entries.entries()) {
      if (signals[index]!.activeAtMs < activeSinceMs) continue;
      const { id } = entry;
      const candidate = { id, distanceKm: kmApart(asker, entry), likesAsker: likers.has(id), signals: signals[index]! };
      found.push({ entry, candidate });
    }
    this.#lap.noteFound(found.filter(({ entry }) => !homes.has(entry.id)).length);
    return found;
  }
}
