import { likesShownSinceMs } from '../projections/likes/likers.ts';
import { dayMs } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { inOrder } from '../schemas/event-order.ts';
import { pairOf } from '../schemas/pair.ts';
import { isLike, type PairEvent } from '../schemas/pair-event.ts';
import { type Like, pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { readHistories } from '../streams/matcher/histories.ts';
import type { CardStores } from './cards.ts';
import { type Card, cardOf, loadProfiles } from './cards.ts';
import { type LikerStores, likersInReach } from './feed/showable-likers.ts';
import { cursorOf, newestFirst, type PageOptions, pageOf, partsOf } from './paging.ts';
import { hasBan, pairEvents, showable, underAgeCheck } from './visibility.ts';

export interface LikePage {
  count: number;
  likes: { user: Card; super: boolean; when: 'today' | 'this week' | 'earlier'; note?: string }[];
  next_cursor: string | null;
}

type LikeStores = CardStores & Pick<ReadSide, 'likes' | 'seen'>;

export interface WaitingLike extends Like {
  liker: UserId;
}

/** The standing likes of the user that still wait for an answer. */
export async function waitingLikes(
  stores: LikeStores,
  user: UserId,
  nowMs: number = Date.now(),
): Promise<WaitingLike[]> {
  const likers = await (await stores.likes.live()).likersOf(user, nowMs);
  const answered = await (await stores.seen.live()).among(user, likers);
  const allowed = await showable(
    stores,
    user,
    likers.filter((liker) => !answered.has(liker)),
  );
  return [...allowed].flatMap(([liker, state]) => {
    const like = state.likes.get(liker);
    return like && !state.match && like.atMs >= likesShownSinceMs(nowMs) ? [{ liker, ...like }] : [];
  });
}

/**
 * The count for someone who may not know who likes them. What they did today is left out, unless it made a match:
 * otherwise they could pass on someone, see whether the count fell, and rewind. So are those whom their feed can't show.
 */
export async function countLikesForFree(
  stores: LikerStores & Pick<ReadSide, 'likes' | 'seen' | 'shards'>,
  user: UserId,
  nowMs: number = Date.now(),
): Promise<number> {
  const dayStartMs = nowMs - (nowMs % dayMs);
  const counts = ({ actor, type, atMs }: PairEvent): boolean => actor !== user || atMs < dayStartMs || type === 'erase';
  const likers = await likersInReach(stores, user, await (await stores.likes.live()).likersOf(user, nowMs), nowMs);
  const [answered, histories, isUnderAge] = await Promise.all([
    stores.seen.live().then((model) => model.among(user, likers, ({ isOwn, atMs }) => !isOwn || atMs < dayStartMs)),
    pairEvents(stores.shards, user, likers),
    underAgeCheck(stores.profiles, user, likers),
  ]);
  return likers.filter((liker, index) => {
    const pair = pairOf(user, liker);
    const now = pairState(pair, histories[index]!);
    const before = pairState(pair, histories[index]!.filter(counts));
    const hasMatched =
      now.match || before.match || (now.ended.length > before.ended.length && now.ended.at(-1)!.atMs >= dayStartMs);
    const likedAtMs = before.likes.get(liker)?.atMs ?? Number.NEGATIVE_INFINITY;
    const isWithheld = hasBan(now) || isUnderAge(liker);
    return likedAtMs >= likesShownSinceMs(nowMs) && !hasMatched && !answered.has(liker) && !isWithheld;
  }).length;
}

/** Super likes first, and then the newest. */
export async function listLikes(stores: LikeStores, user: UserId, options: PageOptions): Promise<LikePage> {
  const nowMs = Date.now();
  const waiting = await waitingLikes(stores, user, nowMs);
  const cursor =
    options.cursor === undefined ? undefined : await exactCursor(stores.shards, user, options.cursor, waiting);
  const { page, next_cursor: more } = pageOf(waiting, sortKey, { ...options, cursor });
  const profiles = await loadProfiles(
    stores.profiles,
    page.map(({ liker }) => liker),
  );
  return {
    count: waiting.length,
    likes: page.map((like) => ({
      user: cardOf(like.liker, profiles.get(like.liker), stores.settings),
      super: like.super,
      when: nowMs - like.atMs < dayMs ? 'today' : nowMs - like.atMs < 7 * dayMs ? 'this week' : 'earlier',
      ...(like.note && { note: like.note }),
    })),
    next_cursor: more && coarseCursor(page.at(-1)!),
  };
}

const sortKey = (like: WaitingLike): string => `${like.super ? 0 : 1}${newestFirst(like.atMs)} ${like.liker}`;
const dayOf = ({ atMs }: { atMs: number }): number => Math.floor(atMs / dayMs);

/** Anyone can decode a cursor, so it holds the day of a like and not its time. */
const coarseCursor = (like: WaitingLike): string => cursorOf(like.super ? 0 : 1, dayOf(like), like.liker);

/** Finds the time again, even if the like is no longer listed. Failing that, the day's likes come once more. */
async function exactCursor(shards: Shards, user: UserId, cursor: string, waiting: WaitingLike[]): Promise<string> {
  const [rank, day, liker] = partsOf(cursor, /^([01]) (\d{1,6}) ([!-~]+)$/) as [string, string, UserId];
  const [history] = await readHistories(shards, [pairOf(user, liker)]);
  const known = [
    ...waiting.filter((like) => like.liker === liker),
    ...inOrder(history!.events).filter(({ type, actor }) => isLike(type) && actor === liker),
  ];
  const atMs = known.find((like) => dayOf(like) === Number(day))?.atMs ?? (Number(day) + 1) * dayMs;
  return cursorOf(sortKey({ liker, atMs, super: rank === '0' }));
}
