import type { Editions } from '../projections/core/editions.ts';
import type { Profiles } from '../projections/profiles/profiles.ts';
import { isUnderAge, type StoredProfile } from '../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { ifUnavailable, RequiteError } from '../schemas/errors.ts';
import type { Profile } from '../schemas/events.ts';
import { pairKey, pairOf } from '../schemas/pair.ts';
import { groupByPair, hasNoActor, type PairEvent } from '../schemas/pair-event.ts';
import { type PairState, pairState, standingBan } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { gathered, onePer, orEachAlone } from '../stores/gather.ts';
import { limits } from '../stores/limits.ts';
import { blameOldSchema } from '../stores/postgres/migrate.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { ifRedisDown } from '../stores/redis/unavailable.ts';
import { bucketOfUser } from '../stores/user-key.ts';
import { directionKey } from '../streams/matcher/event-keys.ts';
import { readEventsByDirection } from '../streams/matcher/events-by-direction.ts';

// Who may see whom. Every route, the reader and every notification asks here.

export type VisibilityStores = Pick<ReadSide, 'blocks' | 'profiles' | 'shards' | 'collisions'>;

type Question = [user: UserId, others: readonly UserId[]];

interface Answer {
  /** For each of the others. */
  histories: PairEvent[][];
  /** Whether all of their shards have answered, and none is catching up. */
  trusted: boolean;
  failure?: unknown;
}

const eventsReaderOf = onePer((shards: Shards) =>
  gathered(async (questions: Question[]): Promise<Answer[]> => {
    const keys = new Set<number>();
    const users: UserId[] = [];
    for (const [user, others] of questions) {
      users.push(user, ...others);
      for (const other of others) keys.add(directionKey(user, other)).add(directionKey(other, user));
    }
    for (const user of users) keys.add(directionKey(user, user));
    const { events, untrusted, failure, map } = await shards
      .routed(async (map) => ({ ...(await readEventsByDirection(shards, map, [...keys], users)), map }))
      .catch((error) => blameOldSchema(shards.primary(0), error));

    // Erasures and bans are filed under the pair of their user with themselves.
    const byPair = groupByPair(events);
    const between = (one: UserId, other: UserId): PairEvent[] => byPair.get(pairKey(pairOf(one, other))) ?? [];
    const anyOwn = events.some(({ type }) => hasNoActor(type));
    const historyOf = (user: UserId, other: UserId): PairEvent[] =>
      anyOwn && user !== other
        ? between(user, other).concat(between(user, user), between(other, other))
        : between(user, other);
    const isTrusted = (user: UserId): boolean => !untrusted.has(map.ownerOf(bucketOfUser(user)));
    return questions.map(([user, others]) => ({
      histories: others.map((other) => historyOf(user, other)),
      trusted: untrusted.size === 0 || (isTrusted(user) && others.every(isTrusted)),
      failure,
    }));
  }, limits.callsGathered),
);

const underAgeReaderOf = onePer((profiles: Editions<Profiles>) => {
  async function read(lists: UserId[][]): Promise<Set<UserId>[]> {
    const found = await (await profiles.live()).underAgeAmong(lists.flat());
    return lists.map(() => found);
  }
  return gathered(
    orEachAlone(read, () => profiles.isSharded),
    limits.callsGathered,
  );
});

/** The events of the user's pair with each other, from the primaries. It fails while one that it needs is down or catching up. */
export async function pairEvents(shards: Shards, user: UserId, others: readonly UserId[]): Promise<PairEvent[][]> {
  if (others.length === 0) return [];
  const { histories, trusted, failure } = await eventsReaderOf(shards)([user, others]);
  if (!trusted && failure) await blameOldSchema(shards.primary(0), failure);
  if (!trusted) throw new RequiteError('UNAVAILABLE', 'The database is recovering, so blocks can not be checked.');
  return histories;
}

/** The user's bans, unbans and erasure, as far as the primary has them. It answers during a recovery too. */
export async function ownEventsSoFar(shards: Shards, user: UserId): Promise<PairEvent[]> {
  const { histories, trusted, failure } = await eventsReaderOf(shards)([user, [user]]);
  if (!trusted && failure) throw failure;
  return histories[0]!;
}

export type Restriction = 'banned' | 'under_age';

/**
 * Why the user may not write, as far as the stores know. One that is down or catching up refuses nobody: what slips through is
 * shown to no one, since every read fails closed.
 */
export async function restrictionOf(
  { shards, profiles }: Pick<ReadSide, 'shards' | 'profiles'>,
  user: UserId,
): Promise<Restriction | undefined> {
  const [events, underAge] = await Promise.all([
    ownEventsSoFar(shards, user).catch(ifUnavailable),
    underAgeReaderOf(profiles)([user]).catch(ifUnavailable),
  ]);
  if (standingBan(user, events ?? [])) return 'banned';
  return underAge?.has(user) ? 'under_age' : undefined;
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
  const found = others.length > 0 ? await underAgeReaderOf(profiles)([user, ...others]) : new Set<UserId>();
  return hiddenForAge(user, found);
}

function hiddenForAge(user: UserId, found: ReadonlySet<UserId>): (other: UserId) => boolean {
  return (other) => other !== user && (found.has(user) || found.has(other));
}

export interface Verdict {
  state: PairState;
  isShowable: boolean;
  /** One of the two is banned, is under age, or shares their key with another id. Their match stands, but nobody is told of it. */
  isWithheld: boolean;
}

/** PostgreSQL decides, and must answer. A block that only Redis knows of hides a pair too, in case the database was rolled back. */
export async function verdictsOn(
  stores: VisibilityStores,
  user: UserId,
  others: readonly UserId[],
  loading?: Promise<StoredProfile[]>,
): Promise<Map<UserId, Verdict>> {
  const [collided, blocked, states, isHiddenForAge] = await Promise.all([
    stores.collisions.users(),
    stores.blocks.live().then(({ filter }) => filter.among(user, others).catch(ifRedisDown(() => new Set<UserId>()))),
    pairStates(stores.shards, user, others),
    loading?.then((rows) => hiddenForAge(user, new Set(rows.filter(isUnderAge).map(({ user_id }) => user_id)))) ??
      underAgeCheck(stores.profiles, user, others),
  ]);
  return new Map(
    others.map((other, index) => {
      const state = states[index]!;
      const isWithheld = hasBan(state) || isHiddenForAge(other) || collided.has(user) || collided.has(other);
      return [other, { state, isWithheld, isShowable: !isWithheld && !blocked.has(other) && !isSevered(state) }];
    }),
  );
}

/**
 * The last check before anyone is shown to the user. Returns those who may be, each with the pair's state. A caller who is
 * `loading` all their profiles, and the user's, spares it a query.
 */
export async function showable(
  stores: VisibilityStores,
  user: UserId,
  others: readonly UserId[],
  loading?: Promise<StoredProfile[]>,
): Promise<Map<UserId, PairState>> {
  const allowed = new Map<UserId, PairState>();
  for (const [other, { state, isShowable }] of await verdictsOn(stores, user, others, loading)) {
    if (isShowable) allowed.set(other, state);
  }
  return allowed;
}

/** Those of these people whose shards can be asked now. */
export async function checkable(shards: Shards, users: readonly UserId[]): Promise<readonly UserId[]> {
  const map = await shards.map();
  if (map.stored.shards === 1 || users.length === 0) return users;
  const [unfit, down] = await Promise.all([shards.unfit(), shards.down()]);
  const shardOf = (user: UserId): number => map.ownerOf(bucketOfUser(user));
  return users.filter((user) => !unfit.has(shardOf(user)) && !down.includes(shardOf(user)));
}

/** The same, by asking each of their shards. */
export async function checkableAfterFailure(shards: Shards, users: readonly UserId[]): Promise<readonly UserId[]> {
  if (!shards.isSharded) return users;
  const answers = await Promise.all(users.map((user) => eventsReaderOf(shards)([user, [user]])));
  return users.filter((_, at) => answers[at]!.trusted);
}

export interface PairStanding {
  matched: boolean;
  match_id: string | null;
  /** They have matched, and neither is banned or under age. */
  may_talk: boolean;
}

export async function pairStanding(stores: VisibilityStores, one: UserId, other: UserId): Promise<PairStanding> {
  if (one === other) throw new RequiteError('BAD_ARGUMENT', 'Name two different users.');
  const { state, isShowable } = (await verdictsOn(stores, one, [other])).get(other)!;
  const matched = state.match !== undefined;
  return { matched, match_id: state.match?.id ?? null, may_talk: matched && isShowable };
}

export function hasBan({ bans }: PairState): boolean {
  return bans !== undefined && bans.size > 0;
}

export function isSevered(state: PairState): boolean {
  return state.blocks.size > 0 || state.erasedAtMs !== undefined || hasBan(state);
}

/** Whether the other was erased, is banned, or blocks the user. Nothing that the user can do may tell these apart. */
export function isGone(other: UserId, { blocks, bans, erasedAtMs }: PairState): boolean {
  return blocks.has(other) || bans?.has(other) === true || erasedAtMs !== undefined;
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
