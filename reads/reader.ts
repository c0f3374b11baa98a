// The entry point `requite/reader`.

import type { Flagged } from '../projections/blocks/audit.ts';
import { projectionLimits } from '../projections/limits.ts';
import { closeReadSide, openReadSide } from '../projections/read-side.ts';
import { RequiteError } from '../schemas/errors.ts';
import { isUserId, type UserId, userIdProblem } from '../schemas/user-id.ts';
import { appConfigOf } from '../stores/config-file.ts';
import { required, resolveSettings, type Settings } from '../stores/settings.ts';
import { type BlockPage, listBlocks } from './block-list.ts';
import { type Card, cardFor } from './cards.ts';
import { AuditLog } from './feed/audit-log.ts';
import type { FeedCard } from './feed/last-check.ts';
import type { RankerOptions } from './feed/page-ranking.ts';
import { type FeedPage, readFeed } from './feed/read-feed.ts';
import { countLikesForFree, type LikePage, listLikes } from './incoming-likes.ts';
import { listMatches, type MatchPage } from './match-list.ts';
import { type OwnProfile, ownProfile } from './own-profile.ts';
import type { PageOptions } from './paging.ts';
import type { SubscribeOptions, Subscription } from './subscription.ts';
import type { PairStanding } from './visibility.ts';
import { pairStanding, showable } from './visibility.ts';

export type { UserSignals } from '../projections/signals/user-signals.ts';
export { RequiteError } from '../schemas/errors.ts';
export { type Settings, settingsFromEnv } from '../stores/settings.ts';
export type { Candidate, CustomRanker, Ranker, RankingRequest } from './ranking/ranker.ts';
export type {
  BlockPage,
  Card,
  FeedCard,
  FeedPage,
  Flagged,
  LikePage,
  MatchPage,
  OwnProfile,
  PageOptions,
  PairStanding,
  SubscribeOptions,
  Subscription,
};

/** Every read rejects with `UNAVAILABLE` when a store is down or catching up. None guesses. */
export interface Reader {
  /** The user's next cards, which then count as served. It rejects with `BAD_ARGUMENT` if they have no location. */
  feed(userId: string, options?: { limit?: number; restart?: boolean }): Promise<FeedPage>;
  matches(userId: string, options?: PageOptions): Promise<MatchPage>;
  /** Who liked the user. It is for the caller to decide whether the user may know. */
  likes(userId: string, options?: PageOptions): Promise<LikePage>;
  /** For a user who may not: a count that their own swipes, blocks and filters don't move until the next UTC day. */
  likeCount(userId: string): Promise<number>;
  blocks(userId: string, options?: PageOptions): Promise<BlockPage>;
  /** Those of `otherIds` who may be shown to the user: neither blocks the other, and neither is erased, banned or under age. */
  showable(userId: string, otherIds: string[]): Promise<string[]>;
  /** Whether two people have matched and may talk, from the primary. */
  pair(oneId: string, otherId: string): Promise<PairStanding>;
  /** Those of `otherIds` whom the user has swiped on. */
  seen(userId: string, otherIds: string[]): Promise<string[]>;
  /** What a viewer may see of a user, or null. `premium` says that the viewer may know who likes them. */
  card(viewerId: string, userId: string, options?: { premium?: boolean }): Promise<Card | null>;
  /** The whole profile, for its owner alone. */
  profile(userId: string): Promise<OwnProfile | null>;
  /** The 1,000 people last blocked by more than 3 others within 24 hours. */
  reviewList(): Promise<Flagged[]>;
  /** Match events from Kafka, in order per pair: each once, or with a `group` at least once. It ends with its signal, or with `close()`. */
  subscribe(options?: SubscribeOptions): Promise<Subscription>;
  close(): Promise<void>;
}

export interface ReaderOptions extends RankerOptions {}

/** Needs only `databaseUrl` and `redisUrl`. It connects when first asked. */
export function createReader(given: Partial<Settings>, { ranker, onRankerFailure }: ReaderOptions = {}): Reader {
  if (ranker !== undefined && typeof ranker !== 'function')
    throw new RequiteError('BAD_ARGUMENT', 'A ranker is a function.');
  const settings = resolveSettings(given);
  required(settings, 'redisUrl');
  if (settings.feedAuditKafkaDays) required(settings, 'kafkaBrokers');
  appConfigOf(settings); // A wrong file fails here, not in the first read.
  const stores = openReadSide(settings);
  const audit = new AuditLog(settings);
  const subscriptions = new Set<AbortController>();
  const groupsLeft = new Set<Promise<void>>();
  let closing: Promise<void> | undefined;

  function user(id: string): UserId {
    if (closing) throw new RequiteError('CLOSED', 'The reader was closed.');
    if (isUserId(id)) return id;
    throw new RequiteError(
      'BAD_ARGUMENT',
      `A user id ${typeof id === 'string' ? userIdProblem(id) : 'is not a string'}.`,
    );
  }

  /** For the user whose data is read. */
  async function owner(id: string): Promise<UserId> {
    const checked = user(id);
    await stores.names.requireOwnKey(checked);
    return checked;
  }

  function users(ids: string[]): UserId[] {
    if (Array.isArray(ids) && ids.length <= projectionLimits.idsPerRead) return ids.map(user);
    throw new RequiteError('BAD_ARGUMENT', `Give a list of at most ${projectionLimits.idsPerRead} ids.`);
  }

  return {
    feed: async (id, { limit, restart } = {}) =>
      readFeed(stores, await owner(id), { limit, restart, ranker, onRankerFailure, audit }),
    matches: async (id, options = {}) => listMatches(stores, await owner(id), options),
    likes: async (id, options = {}) => listLikes(stores, await owner(id), options),
    likeCount: async (id) => countLikesForFree(stores, await owner(id)),
    blocks: async (id, options = {}) => listBlocks(stores, await owner(id), options),
    showable: async (id, others) => [...(await showable(stores, await owner(id), users(others))).keys()],
    pair: async (one, other) => pairStanding(stores, await owner(one), await owner(other)),
    async seen(id, others) {
      const swiper = await owner(id);
      const swipees = users(others);
      const swiped = [...(await (await stores.seen.live()).among(swiper, swipees))];
      const erased = await stores.erased.among(() => [swiper, ...swiped]);
      return erased.has(swiper) ? [] : swiped.filter((other) => !erased.has(other));
    },
    card: async (viewer, id, options) => cardFor(stores, await owner(viewer), user(id), options),
    profile: async (id) => ownProfile(stores, await owner(id)),
    reviewList: async () => (await stores.blocks.live()).audit.flagged(Date.now(), projectionLimits.reviewRows),
    async subscribe({ from = 'now', group, signal } = {}) {
      const ending = new AbortController();
      subscriptions.add(ending);
      signal?.addEventListener('abort', () => subscriptions.delete(ending) && ending.abort());
      if (closing || signal?.aborted) ending.abort();
      // Loaded late, so that a service which only reads never loads a Kafka client.
      if (group === undefined) return (await import('./subscription.ts')).subscribe(settings, from, ending.signal);
      const { events, left } = await (await import('./group-subscription.ts')).subscribeInGroup(
        stores,
        group,
        from,
        ending,
      );
      groupsLeft.add(left);
      void left.then(() => groupsLeft.delete(left) && subscriptions.delete(ending));
      return events;
    },
    close() {
      for (const ending of subscriptions) ending.abort();
      // A group saves its offsets as it leaves.
      closing ??= Promise.all([audit.close(), ...groupsLeft])
        .finally(() => closeReadSide(stores))
        .then(() => {});
      return closing;
    },
  };
}
