import { projectionLimits } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { standingBan } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Offsets } from '../../stores/offsets.ts';
import { countLikesForFree, waitingLikes } from '../incoming-likes.ts';
import { listMatches } from '../match-list.ts';
import { type OwnProfile, wholeProfile } from '../own-profile.ts';
import { hasBan, pairEvents, pairStates, underAgeCheck, wasGoneBeforeBlock } from '../visibility.ts';
import { ownActions } from './own-actions.ts';

export interface UserExport {
  summary: {
    user_id: string;
    profile: OwnProfile | null;
    last_active_at: string | null;
    likes_waiting: number;
    banned_at: string | null;
  };
  /** By their names. Each is read page by page, as it is asked for. */
  lists: Record<string, AsyncIterable<object[]> | []>;
}

const iso = (ms: number): string => new Date(ms).toISOString();

/** All that the stores hold on a user. Who liked, passed on, blocked or reported them is other people's data, and is left out. */
export async function exportUser(stores: ReadSide, user: UserId, { premium = false } = {}): Promise<UserExport> {
  // What the purge has yet to remove is gone already, as far as anyone can tell.
  const isErased = (await stores.erased.among(() => [user])).has(user);
  const [ownEvents] = await pairEvents(stores.shards, user, [user]);
  const ban = standingBan(user, ownEvents!);
  const activeMs = isErased ? undefined : await (await stores.signals.live()).lastActiveMs(user);
  return {
    summary: {
      user_id: user,
      profile: await wholeProfile(stores, user),
      last_active_at: activeMs ? iso(activeMs) : null,
      likes_waiting: premium ? (await waitingLikes(stores, user)).length : await countLikesForFree(stores, user),
      banned_at: ban ? iso(ban.atMs) : null,
    },
    lists: {
      ...(await ownActions(stores, user)),
      matches: matchesOf(stores, user),
      notifications: isErased ? [] : notificationsOf(stores, user),
      reports: reportsBy(stores, user),
    },
  };
}

async function* matchesOf(stores: ReadSide, user: UserId): AsyncGenerator<object[]> {
  let cursor: string | undefined;
  do {
    const page = await listMatches(stores, user, { cursor, limit: projectionLimits.maxPageSize });
    yield page.matches.map(({ match_id, matched_at, user }) => ({ match_id, matched_at, user_id: user.id }));
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
}

async function* notificationsOf(stores: ReadSide, user: UserId): AsyncGenerator<object[]> {
  for (const position: Offsets = {}; ; ) {
    const notices = await (await stores.inbox.live()).since(user, position, projectionLimits.exportPageRows);
    if (notices.length === 0) return;
    for (const { partition, offset } of notices) position[partition] = offset + 1;
    const others = [...new Set(notices.flatMap(({ other }) => other ?? []))];
    const states = new Map((await pairStates(stores.shards, user, others)).map((state, at) => [others[at]!, state]));
    const isUnderAge = await underAgeCheck(stores.profiles, user, others);
    const told = notices.filter(({ kind, other }) => {
      if (kind === 'remove_card') return other && !wasGoneBeforeBlock(user, other, states.get(other)!);
      if (kind === 'match') return !other || !(hasBan(states.get(other)!) || isUnderAge(other));
      return kind !== 'reload';
    });
    yield told.map(({ kind, at_ms, match_id }) => ({ type: kind, at: iso(at_ms), match_id: match_id ?? null }));
  }
}

async function* reportsBy(stores: ReadSide, user: UserId): AsyncGenerator<object[]> {
  for await (const page of (await stores.blocks.live()).reports.by(user))
    yield page.map(({ target, at_ms, reason, text }) => ({ user_id: target, at: iso(at_ms), reason, text }));
}
