import type { Editions } from '../projections/core/editions.ts';
import type { Profiles } from '../projections/profiles/profiles.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { RequiteError } from '../schemas/errors.ts';
import type { Profile } from '../schemas/events.ts';
import { pairKey, pairOf } from '../schemas/pair.ts';
import { groupByPair, type PairEvent } from '../schemas/pair-event.ts';
import { type PairState, pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { gathered, onePer } from '../stores/gather.ts';
import { limits } from '../stores/limits.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { directionKey } from '../streams/matcher/event-keys.ts';
import { readEventsByDirection } from '../streams/matcher/events-by-direction.ts';

// Who may see whom. Every route, the reader and every notification asks here.

export type VisibilityStores = Pick<ReadSide, 'blocks' | 'profiles' | 'shards'>;

type Question = [user: UserId, others: readonly UserId[]];

const eventsReaderOf = onePer((shards: Shards) =>
  gathered(async (questions: Question[]): Promise<PairEvent[][][]> => {
    const keys: number[] = [];
    const users: UserId[] = [];
    for (const [user, others] of questions) {
      users.push(user, ...others);
      for (const other of others) keys.push(directionKey(user, other), directionKey(other, user));
    }
    const { events, trusted } = await shards.routed((map) => readEventsByDirection(shards, map, keys, users));
    if (!trusted) throw new RequiteError('UNAVAILABLE', 'The database is recovering, so blocks can not be checked.');
    // An erasure is filed under the pair of its user with themselves.
    const byPair = groupByPair(events);
    const between = (one: UserId, other: UserId): PairEvent[] => byPair.get(pairKey(pairOf(one, other))) ?? [];
    const anyErased = events.some(({ type }) => type === 'erase');
    return questions.map(([user, others]) =>
      others.map((other) =>
        anyErased ? between(user, other).concat(between(user, user), between(other, other)) : between(user, other),
      ),
    );
  }, limits.callsGathered),
);

const underAgeReaderOf = onePer((profiles: Editions<Profiles>) =>
  gathered(async (lists: UserId[][]): Promise<Set<UserId>[]> => {
    const found = await (await profiles.live()).underAgeAmong(lists.flat());
    return lists.map(() => found);
  }, limits.callsGathered),
);

/** The events of the user's pair with each other, from the primaries. It fails while one that it needs is recovering. */
export async function pairEvents(shards: Shards, user: UserId, others: readonly UserId[]): Promise<PairEvent[][]> {
  return others.length > 0 ? eventsReaderOf(shards)([user, others]) : [];
}

export async function pairStates(shards: Shards, user: UserId, others: readonly UserId[]): Promise<PairState[]> {
  return (await pairEvents(shards, user, others)).map((events, index) =>
    pairState(pairOf(user, others[index]!), events),
  );
}

/** Tells who is hidden from the user because either of the two is under age. */
export async function underAgeCheck(
  profiles: Editions<Profiles>,
  user: UserId,
  others: readonly UserId[],
): Promise<(other: UserId) => boolean> {
  const found = others.length > 0 ? await underAgeReaderOf(profiles)([user, ...others]) : new Set();
  return (other) => other !== user && (found.has(user) || found.has(other));
}

/**
 * The last check before anyone is shown to the user. Returns those who may be, each with the pair's state. A block
 * that either Redis or PostgreSQL knows of hides them, so losing one of the two shows nobody.
 */
export async function showable(
  stores: VisibilityStores,
  user: UserId,
  others: readonly UserId[],
): Promise<Map<UserId, PairState>> {
  const [blocked, states, isUnderAge] = await Promise.all([
    stores.blocks.live().then((filter) => filter.among(user, others)),
    pairStates(stores.shards, user, others),
    underAgeCheck(stores.profiles, user, others),
  ]);
  const all = others.map((other, index) => [other, states[index]!] as const);
  return new Map(all.filter(([other, state]) => !blocked.has(other) && !isSevered(state) && !isUnderAge(other)));
}

export function isSevered({ blocks, erasedAtMs }: PairState): boolean {
  return blocks.size > 0 || erasedAtMs !== undefined;
}

/** Whether the other was erased, or blocks the user. Nothing that the user can do may tell the two apart. */
export function isGone(other: UserId, { blocks, erasedAtMs }: PairState): boolean {
  return blocks.has(other) || erasedAtMs !== undefined;
}

/** The same for the user's own block of them: it is kept from view only if they had gone before it. */
export function wasGoneBeforeBlock(user: UserId, other: UserId, { blocks, erasedAtMs }: PairState): boolean {
  const theirsAtMs = blocks.get(other);
  return (
    erasedAtMs !== undefined ||
    (theirsAtMs !== undefined && theirsAtMs < (blocks.get(user) ?? Number.POSITIVE_INFINITY))
  );
}

/** Whether someone who is `showable` lets this viewer open their card. */
export function sharesCard({ user_id, visibility }: Profile, state: PairState, viewerSeesLikers: boolean): boolean {
  const likesViewer = state.likes.has(user_id as UserId);
  if (visibility === 'incognito') return likesViewer;
  if (visibility === 'paused') return state.match !== undefined || (likesViewer && viewerSeesLikers);
  return true;
}

/**
 * Those whose profile was removed, which is how many apps delete an account. Without a standing match they look gone too.
 * Where there are regions it says nothing, since the card of someone who lives elsewhere is removed in the same way.
 */
export async function removedAmong(
  { profiles, settings }: Pick<ReadSide, 'profiles' | 'settings'>,
  users: readonly UserId[],
): Promise<Set<UserId>> {
  return settings.region || users.length === 0 ? new Set() : (await profiles.live()).removedAmong(users);
}
