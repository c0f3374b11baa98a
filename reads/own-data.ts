import { blocks } from '../projections/blocks/blocks.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import { inbox } from '../projections/inbox/inbox.ts';
import { projectionLimits } from '../projections/limits.ts';
import { seen } from '../projections/seen/seen.ts';
import { signals } from '../projections/signals/signals.ts';
import { ageOn } from '../schemas/age.ts';
import type { Profile } from '../schemas/events.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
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

export async function ownProfile(catalog: Catalog, user: UserId): Promise<OwnProfile | null> {
  const [found, activeMs, erased] = await Promise.all([
    loadProfiles(catalog, [user]),
    catalog.live(signals).then((model) => model.lastActiveMs(user)),
    catalog.erased.among(() => [user]),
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

/** All that the stores hold on a user. Who liked, passed on or blocked them is other people's data, and is left out. */
export async function exportUser(catalog: Catalog, user: UserId): Promise<UserExport> {
  const [audited, stored, recent] = await Promise.all([
    catalog.live(blocks).then(({ audit }) => audit.by(user)),
    eventsBy(catalog.stores.shards, user),
    catalog.live(seen).then((model) => model.eventsOf(user)),
  ]);
  const own = [...audited, ...stored, ...recent.flat()].filter(({ actor }) => actor === user);
  const erased = await catalog.erased.among(() => [user, ...own.map(({ target }) => target)]);
  const actions = distinct(own.filter(({ target }) => !erased.has(target) && !erased.has(user)));
  const notices = await (await catalog.live(inbox)).since(user, {}, 2 ** 31);
  const activeMs = await (await catalog.live(signals)).lastActiveMs(user);
  return {
    user_id: user,
    profile: await ownProfile(catalog, user),
    last_active_at: activeMs ? iso(activeMs) : null,
    swipes: actions.filter(({ type }) => !/block|unmatch/.test(type)),
    blocks: actions.filter(({ type }) => type.endsWith('block')),
    unmatches: actions.filter(({ type }) => type === 'unmatch'),
    matches: await allMatches(catalog, user),
    likes_waiting: (await waitingLikes(catalog, user)).length,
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

async function allMatches(catalog: Catalog, user: UserId): Promise<UserExport['matches']> {
  const all: UserExport['matches'] = [];
  let cursor: string | undefined;
  do {
    const page = await listMatches(catalog, user, { cursor, limit: projectionLimits.maxPageSize });
    all.push(...page.matches.map(({ user, ...match }) => ({ ...match, user_id: user.id })));
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return all;
}
