import { countedSearchName, transientKey } from '../../projections/core/transient.ts';
import { centreOfCell } from '../../projections/feed/cell-centre.ts';
import { kmBetween, pointAt } from '../../projections/feed/cells.ts';
import { dateOf, entryOf, entryText, parseEntry, suits, traitsOf } from '../../projections/feed/entry.ts';
import { dayMs } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { dayOf } from '../../projections/signals/record.ts';
import type { Profile } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { Script } from '../../stores/redis/redis.ts';
import { runShared } from '../../stores/redis/shared-calls.ts';
import { loadProfiles } from '../cards.ts';

export type LikerStores = Pick<ReadSide, 'profiles' | 'signals' | 'redis' | 'settings'>;

const pin = new Script(new URL('./pin-search.lua', import.meta.url));

/**
 * The likers whom the user's feed could show, or all of them if the user has no feed. It goes by the user's profile as it
 * was when this was first asked on a UTC day: otherwise they could narrow their filters until the count named someone (G7).
 */
export async function likersInReach(
  stores: LikerStores,
  user: UserId,
  likers: readonly UserId[],
  nowMs: number,
): Promise<UserId[]> {
  const profiles = await loadProfiles(stores.profiles, [user, ...likers]);
  const [visiting, text] = await pinnedSearch(stores, user, profiles.get(user), nowMs);
  if (!text || likers.length === 0) return [...likers];

  const asker = parseEntry(text);
  const point = centreOfCell(asker.cell);
  const declared = appConfigOf(stores.settings).attributes;
  const signals = await (await stores.signals.live()).of(likers, nowMs);
  const activeSinceMs = nowMs - stores.settings.feedIdleDays * dayMs;
  return likers.filter((liker, index) => {
    const profile = profiles.get(liker);
    // Where those live whom a traveller meets, only the visited region knows.
    if (!profile?.location) return visiting !== '' && profile?.home_region === visiting;
    const km = kmBetween(point, pointAt(profile.location));
    return signals[index]!.activeAtMs >= activeSinceMs && suits(asker, traitsOf(profile), km, dateOf(nowMs), declared);
  });
}

/** The region that the user visits, and their entry. Either may be empty. */
async function pinnedSearch(
  { redis }: LikerStores,
  user: UserId,
  profile: Profile | undefined,
  nowMs: number,
): Promise<string[]> {
  const entry = entryOf(profile);
  const current = `${profile?.visiting ?? ''}\n${entry ? entryText(entry) : ''}`;
  const key = transientKey(redis, countedSearchName, user);
  return (await runShared<string>(redis, pin, key, [dayOf(nowMs), current, dayMs])).split('\n');
}
