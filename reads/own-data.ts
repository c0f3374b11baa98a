import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { ageOn } from '../schemas/age.ts';
import { shownAttributes } from '../schemas/attributes.ts';
import { inOrder } from '../schemas/event-order.ts';
import type { Profile } from '../schemas/events.ts';
import { appliedFilters } from '../schemas/filters.ts';
import { groupByPair, isBlockOrUnblock, type PairEvent, type PairEventType } from '../schemas/pair-event.ts';
import type { PairState } from '../schemas/pair-rule.ts';
import { standingBan } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { inChunks } from '../stores/chunks.ts';
import { appConfigOf } from '../stores/config-file.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { ifRedisDown } from '../stores/redis/unavailable.ts';
import type { Settings } from '../stores/settings.ts';
import type { CardStores } from './cards.ts';
import { loadProfiles } from './cards.ts';
import { countLikesForFree, waitingLikes } from './incoming-likes.ts';
import { listMatches } from './match-list.ts';
import { ownEvents } from './own-events.ts';
import { hasBan, isGone, pairStates, removedAmong, underAgeCheck, wasGoneBeforeBlock } from './visibility.ts';

export interface OwnProfile extends Profile {
  age: number;
  last_active_at: string | null;
}

const iso = (ms: number): string => new Date(ms).toISOString();

type OwnProfileStores = Pick<ReadSide, 'profiles' | 'signals' | 'erased' | 'settings'>;

/** Of the attributes and filters it has the declared ones, so that its owner can send it back as it is. */
export async function ownProfile(stores: OwnProfileStores, user: UserId): Promise<OwnProfile | null> {
  const whole = await wholeProfile(stores, user);
  return whole && withShownAttributes(whole, stores.settings);
}

export function withShownAttributes<Whole extends Profile>(whole: Whole, settings: Settings): Whole {
  const declared = appConfigOf(settings).attributes;
  const { attributes: _, filters, ...rest } = whole;
  const applied = appliedFilters(filters, declared);
  const shownFilters = applied.length > 0 && { filters: Object.fromEntries(applied) };
  return { ...rest, ...shownAttributes(whole, declared), ...shownFilters } as Whole;
}

async function wholeProfile(stores: OwnProfileStores, user: UserId): Promise<OwnProfile | null> {
  const [found, activeMs, erased] = await Promise.all([
    loadProfiles(stores.profiles, [user]),
    stores.signals
      .live()
      .then((model) => model.lastActiveMs(user))
      .catch(ifRedisDown()),
    stores.erased.among(() => [user]),
  ]);
  const profile = found.get(user);
  if (!profile || erased.has(user)) return null;
  return { ...profile, age: ageOn(profile.birth_date, Date.now()), last_active_at: activeMs ? iso(activeMs) : null };
}

export interface UserExport {
  user_id: string;
  profile: OwnProfile | null;
  last_active_at: string | null;
  swipes: OwnAction[];
  blocks: OwnAction[];
  unmatches: OwnAction[];
  matches: { match_id: string; matched_at: string; user_id: string }[];
  likes_waiting: number;
  notifications: { type: string; at: string; match_id: string | null }[];
  /** Those that the user made. */
  reports: { user_id: string; at: string; reason: string; text: string | null }[];
  banned_at: string | null;
}

interface OwnAction {
  type: string;
  user_id: string;
  at: string;
  reason?: string;
  note?: string;
}

/** Where each of the user's own events stands in the export. An erased user has nothing to export. */
const sections: Record<PairEventType, keyof UserExport | null> = {
  like: 'swipes',
  super_like: 'swipes',
  pass: 'swipes',
  rewind: 'swipes',
  block: 'blocks',
  unblock: 'blocks',
  unmatch: 'unmatches',
  ban: null,
  unban: null,
  erase: null,
};

/**
 * All that the stores hold on a user. Who liked, passed on, blocked or reported them is other people's data, and is
 * left out. So is what they did to someone who has gone, whether by an erasure, a ban or a block.
 */
export async function exportUser(stores: ReadSide, user: UserId, { premium = false } = {}): Promise<UserExport> {
  const [audited, stored, reports] = await Promise.all([
    stores.blocks.live().then(({ audit }) => audit.by(user)),
    ownEvents(stores, user),
    stores.blocks.live().then((model) => model.reports.by(user)),
  ]);
  const own = audited.concat(stored);
  // What the purge has yet to remove is gone already, as far as anyone can tell.
  const isErased = (await stores.erased.among(() => [user])).has(user);
  const notices = isErased ? [] : await (await stores.inbox.live()).since(user, {}, 2 ** 31);
  const states = await statesWith(stores.shards, user, [
    ...own.map(({ target }) => target),
    ...notices.flatMap(({ other }) => (other as UserId) ?? []),
  ]);
  const showsBlockOf = (other: UserId): boolean => !wasGoneBeforeBlock(user, other, states.get(other)!);
  const removed = await removedAmong(stores, [...states.keys()]);
  const hasLeft = (other: UserId): boolean =>
    isGone(other, states.get(other)!) || (removed.has(other) && !states.get(other)!.match);
  const shown = own.filter((event) => (isBlockOrUnblock(event) ? showsBlockOf(event.target) : !hasLeft(event.target)));
  const isUnderAge = await underAgeCheck(stores.profiles, user, [...states.keys()]);
  const told = notices.filter(({ kind, other: name }) => {
    const other = name as UserId | null;
    if (kind === 'remove_card') return other && showsBlockOf(other);
    if (kind === 'match') return !other || !(hasBan(states.get(other)!) || isUnderAge(other));
    return kind !== 'reload';
  });
  const ban = standingBan(user, stored);
  const actionsIn = (section: keyof UserExport): OwnAction[] =>
    distinct(shown.filter(({ type }) => sections[type] === section));
  const activeMs = isErased ? undefined : await (await stores.signals.live()).lastActiveMs(user);
  return {
    user_id: user,
    profile: await wholeProfile(stores, user),
    last_active_at: activeMs ? iso(activeMs) : null,
    swipes: actionsIn('swipes'),
    blocks: actionsIn('blocks'),
    unmatches: actionsIn('unmatches'),
    matches: await allMatches(stores, user),
    likes_waiting: premium ? (await waitingLikes(stores, user)).length : await countLikesForFree(stores, user),
    notifications: told.map(({ kind, at_ms, match_id }) => ({
      type: kind,
      at: iso(at_ms),
      match_id: match_id ?? null,
    })),
    reports: reports.map(({ target, at_ms, reason, text }) => ({ user_id: target, at: iso(at_ms), reason, text })),
    banned_at: ban ? iso(ban.atMs) : null,
  };
}

async function statesWith(shards: Shards, user: UserId, others: UserId[]): Promise<Map<UserId, PairState>> {
  const states = new Map<UserId, PairState>();
  for (const some of inChunks([...new Set(others)], projectionLimits.idsPerRead)) {
    for (const [index, state] of (await pairStates(shards, user, some)).entries()) states.set(some[index]!, state);
  }
  return states;
}

function distinct(events: PairEvent[]): OwnAction[] {
  // Not every store keeps an event's text.
  const texts = new Map(
    events
      .filter(({ reason, note }) => (reason ?? note) != null)
      .map((event) => [`${event.type} ${event.target} ${event.id}`, event]),
  );
  return [...groupByPair(events).values()]
    .flatMap(inOrder)
    .sort(
      (one, other) => one.atMs - other.atMs || Number(one.target > other.target) - Number(one.target < other.target),
    )
    .map(({ type, target, id, atMs }) => ({
      type,
      user_id: target,
      at: iso(atMs),
      reason: texts.get(`${type} ${target} ${id}`)?.reason,
      note: texts.get(`${type} ${target} ${id}`)?.note,
    }));
}

async function allMatches(
  stores: CardStores & Pick<ReadSide, 'matches'>,
  user: UserId,
): Promise<UserExport['matches']> {
  const all: UserExport['matches'] = [];
  let cursor: string | undefined;
  do {
    const page = await listMatches(stores, user, { cursor, limit: projectionLimits.maxPageSize });
    all.push(...page.matches.map(({ match_id, matched_at, user }) => ({ match_id, matched_at, user_id: user.id })));
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return all;
}
