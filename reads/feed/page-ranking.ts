import type { Point } from '../../projections/feed/cell-centre.ts';
import { kmOfChordSquared } from '../../projections/feed/cells.ts';
import type { UserSignals } from '../../projections/signals/user-signals.ts';
import { shownAttributes } from '../../schemas/attributes.ts';
import { messageOf } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { withDeadline } from '../../stores/timing.ts';
import { loadProfiles } from '../cards.ts';
import { isBuiltIn, loadRanker } from '../ranking/index.ts';
import { rankingLimits } from '../ranking/limits.ts';
import type { Candidate, CustomRanker, RankingRequest } from '../ranking/ranker.ts';
import { askerFactor, reciprocalRanker } from '../ranking/reciprocal.ts';
import { checkable } from '../visibility.ts';
import type { FeedRequest } from './request.ts';
import type { Found } from './search.ts';

export interface RankerOptions {
  /** By default, the one that the settings name. */
  ranker?: CustomRanker;
  /** Is told when a custom ranker has thrown or timed out, and the default has ranked the page. */
  onRankerFailure?(error: Error): void;
}

/** As a built-in ranker sees someone. It never asks for the id, which is then not read. */
class Ranked implements Candidate {
  readonly found: Found;
  readonly distanceKm: number;
  readonly likesAsker: boolean;
  readonly signals: UserSignals;

  constructor(found: Found, from: Point, nowMs: number) {
    const { rows } = found.copy;
    this.found = found;
    this.distanceKm = kmOfChordSquared(rows.chordSquaredTo(found.slot, from));
    this.likesAsker = found.likesAsker;
    this.signals = rows.signals(found.slot, nowMs);
  }

  get id(): UserId {
    return this.found.id;
  }
}

/** Orders one page's candidates. */
export class PageRanking {
  /** The asker's next TU factor. */
  factor: number;
  readonly #feedRequest: FeedRequest;
  readonly #point: Point;
  readonly #options: RankerOptions;
  #hasFallenBack = false;

  constructor(feedRequest: FeedRequest, point: Point, options: RankerOptions) {
    this.factor = feedRequest.askerSignals.factor;
    this.#feedRequest = feedRequest;
    this.#point = point;
    this.#options = options;
  }

  /** Whether the page is ranked by `reciprocal`. */
  get mixesLikersIn(): boolean {
    return this.#hasFallenBack || (!this.#options.ranker && this.#feedRequest.stores.settings.ranker === 'reciprocal');
  }

  /** `found` are in random order, and `population` is what they were drawn from. */
  async order(found: readonly Found[], population: number, limit: number): Promise<Found[]> {
    const { stores, asker, askerSignals, likers, nowMs, random } = this.#feedRequest;
    const ranker = this.#options.ranker ?? (await loadRanker(stores.settings));
    const candidates: Ranked[] = [];
    // Someone incognito who is not among the recent likers can only be shown for an old like, so they wait until last.
    const last: Found[] = [];
    for (const one of found) {
      if (one.likesAsker || !one.copy.isIncognito(one.slot)) candidates.push(new Ranked(one, this.#point, nowMs));
      else last.push(one);
    }
    if (candidates.length === 0) return last;
    const request = {
      asker: { id: asker.id, signals: askerSignals },
      candidates,
      population: Math.max(population, found.length),
      limit,
      askerIsLiked: likers.length > 0,
      nowMs,
      random,
    };
    this.factor = askerFactor({ ...request, candidates: candidates.slice(0, rankingLimits.factorSample) });

    const isOwn = this.#options.ranker !== undefined || !isBuiltIn(stores.settings.ranker);
    const ordered = isOwn && !this.#hasFallenBack ? await this.#byCustom(ranker, request) : undefined;
    const ranked = ordered ?? (isOwn ? reciprocalRanker(stores.settings) : ranker)(request);
    return (ranked as Ranked[]).map((one) => one.found).concat(last);
  }

  /** It only orders: whatever it repeats or makes up is ignored, and those that it leaves out go last. Undefined if it fails. */
  async #byCustom(ranker: CustomRanker, request: RankingRequest): Promise<Candidate[] | undefined> {
    const ending = new AbortController();
    const own = { ...(await this.#withAttributes(request)), signal: ending.signal };
    const idsInOrder = async (): Promise<string[]> => [...(await ranker(own))].map(({ id }) => id);
    try {
      const ids = await withDeadline(idsInOrder(), this.#feedRequest.stores.settings.rankerTimeoutMs, 'The ranker');
      const byId = new Map(request.candidates.map((one) => [one.id, one]));
      return [...new Set([...ids, ...byId.keys()])].flatMap((id) => byId.get(id) ?? []);
    } catch (error) {
      ending.abort();
      this.#hasFallenBack = true;
      this.#options.onRankerFailure?.(error instanceof Error ? error : new Error(messageOf(error)));
      return undefined;
    }
  }

  /** In plain copies, which a ranker that fails can't spoil for the default. The index has no texts, so PostgreSQL is asked. */
  async #withAttributes(request: RankingRequest): Promise<RankingRequest> {
    const { stores } = this.#feedRequest;
    const declared = appConfigOf(stores.settings).attributes;
    const ids = declared.size > 0 ? [request.asker, ...request.candidates].map(({ id }) => id as UserId) : [];
    const profiles = await loadProfiles(stores.profiles, await checkable(stores.shards, ids));
    const described = ({ id, signals }: RankingRequest['asker']): RankingRequest['asker'] => {
      const profile = profiles.get(id as UserId);
      return { id, signals: { ...signals }, attributes: {}, ...(profile && shownAttributes(profile, declared)) };
    };
    const candidates = request.candidates.map((one) => ({
      ...described(one),
      distanceKm: one.distanceKm,
      likesAsker: one.likesAsker,
    }));
    return { ...request, asker: described(request.asker), candidates };
  }
}
