import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { ageOn } from '../schemas/age.ts';
import type { Profile } from '../schemas/events.ts';
import type { PairEvent, PairEventType } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { eventsBy } from '../streams/matcher/pair-events.ts';
import { loadProfiles } from './cards.ts';
import { waitingLikes } from './incoming-likes.ts';
import { listMatches } from './match-list.ts';

export interface OwnProfile extends Profile {
  age: number;
  last_active_at: string | null;
}

const iso = (ms: number): string => new Date(ms).toISOString();

export async function ownProfile(
  stores: Pick<ReadSide, 'profiles' | 'signals' | 'erased'>,
  user: UserId,
): Promise<OwnProfile | null> {
  const [found, activeMs, erased] = await Promise.all([
    loadProfiles(stores.profiles, [user]),
    stores.signals.live().then((model) => model.lastActiveMs(user)),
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
}

interface OwnAction {
  type: string;
  user_id: string;
  at: string;
  reason?: string;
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
  erase: null,
};

/** All that the stores hold on a user. Who liked, passed on or blocked them is other people's data, and is left out. */
export async function exportUser(stores: ReadSide, user: UserId): Promise<UserExport> {
  const [audited, stored, recent] = await Promise.all([
    stores.blocks.live().then(({ audit }) => audit.by(user)),
    eventsBy(stores.shards, user),
    stores.seen.live().then((model) => model.eventsOf(user)),
  ]);
  const own = [...audited, ...stored, ...recent.flat()].filter(({ actor }) => actor === user);
  const erased = await stores.erased.among(() => [user, ...own.map(({ target }) => target)]);
  const shown = own.filter(({ target }) => !erased.has(target) && !erased.has(user));
  const actionsIn = (section: keyof UserExport): OwnAction[] =>
    distinct(shown.filter(({ type }) => sections[type] === section));
  const notices = await (await stores.inbox.live()).since(user, {}, 2 ** 31);
  const activeMs = await (await stores.signals.live()).lastActiveMs(user);
  return {
    user_id: user,
    profile: await ownProfile(stores, user),
    last_active_at: activeMs ? iso(activeMs) : null,
    swipes: actionsIn('swipes'),
    blocks: actionsIn('blocks'),
    unmatches: actionsIn('unmatches'),
    matches: await allMatches(stores, user),
    likes_waiting: (await waitingLikes(stores, user)).length,
    notifications: notices.map(({ kind, at_ms, match_id }) => ({
      type: kind,
      at: iso(at_ms),
      match_id: match_id ?? null,
    })),
  };
}

function distinct(events: PairEvent[]): OwnAction[] {
  const keys = new Set<string>();
  return events
    .toSorted((one, other) => one.atMs - other.atMs)
    .filter(({ type, target, id }) => keys.size < keys.add(`${type} ${target} ${id}`).size)
    .map(({ type, target, atMs, reason }) => ({ type, user_id: target, at: iso(atMs), reason: reason ?? undefined }));
}

async function allMatches(
  stores: Pick<ReadSide, 'matches' | 'profiles' | 'blocks' | 'shards'>,
  user: UserId,
): Promise<UserExport['matches']> {
  const all: UserExport['matches'] = [];
  let cursor: string | undefined;
  do {
    const page = await listMatches(stores, user, { cursor, limit: projectionLimits.maxPageSize });
    all.push(...page.matches.map(({ user, ...match }) => ({ ...match, user_id: user.id })));
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return all;
}
