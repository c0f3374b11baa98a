// What an explanation says of each person, beside the pair's history.

import type { Editions } from '../projections/core/editions.ts';
import type { Profiles } from '../projections/profiles/profiles.ts';
import type { StoredProfile } from '../projections/profiles/stored-profile.ts';
import { hasCode } from '../schemas/errors.ts';
import type { HoldReason } from '../schemas/holds.ts';
import { standingBan } from '../schemas/pair-rule.ts';
import { originOfVersion } from '../schemas/profile-version.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { eventsBy } from '../streams/matcher/pair-events.ts';
import { ownEventsSoFar } from './visibility.ts';

const holdEffects: Record<HoldReason, string> = {
  under_age: 'is hidden from everyone: a profile gave an age under 18',
  refused: 'counts as paused: a profile that asked to hide could not be taken as it stood',
};

export async function notesOn(shards: Shards, profiles: Editions<Profiles>, users: UserId[]): Promise<string[]> {
  const rows = await loadIfKept(
    profiles,
    users.flatMap((user) => [user, ...otherCasesOf(user)]),
  );
  const notes = rows.filter(({ user_id }) => users.includes(user_id)).flatMap(whyHidden);
  for (const user of users) {
    const ban = standingBan(user, await ownEventsSoFar(shards, user));
    if (ban) notes.push(`${user} is hidden from everyone: they were banned at ${new Date(ban.atMs).toISOString()}.`);
    for (const twin of otherCasesOf(user)) {
      const isKnown =
        users.includes(twin) ||
        rows.some(({ user_id }) => user_id === twin) ||
        !(await eventsBy(shards, twin, 1).next()).done;
      if (isKnown) notes.push(`Warning: ${twin} differs from ${user} only by case, and is another user.`);
    }
  }
  return notes;
}

function otherCasesOf(user: UserId): UserId[] {
  return [...new Set([user.toLowerCase(), user.toUpperCase()])].filter((other) => other !== user) as UserId[];
}

/** A namespace may keep no projections, and a history must be explained during their rebuild too. */
async function loadIfKept(profiles: Editions<Profiles>, users: UserId[]): Promise<StoredProfile[]> {
  return (await profiles.live())
    .load(users)
    .catch((error) => (hasCode(error, 'UNAVAILABLE') ? [] : Promise.reject(error)));
}

function whyHidden({ user_id, profile, holds }: StoredProfile): string[] {
  const held = holds.map(({ reason, version }) => {
    const at = new Date(originOfVersion(version).timestampMs).toISOString();
    return `${user_id} ${holdEffects[reason]}, at ${at}. Only a whole good profile lifts that.`;
  });
  return profile && profile.visibility !== 'visible' ? [...held, `${user_id} is ${profile.visibility}.`] : held;
}
