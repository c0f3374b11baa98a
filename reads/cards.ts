import type { Editions } from '../projections/core/editions.ts';
import type { Profiles } from '../projections/profiles/profiles.ts';
import { type StoredProfile, withPauseHeld } from '../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { ageOn } from '../schemas/age.ts';
import { shownAttributes } from '../schemas/attributes.ts';
import type { Attributes, Profile } from '../schemas/events.ts';
import { cardFieldsOf } from '../schemas/profile.ts';
import type { CardFields } from '../schemas/profile-fields.ts';
import type { UserId } from '../schemas/user-id.ts';
import { appConfigOf } from '../stores/config-file.ts';
import { gathered, onePer, orEachAlone } from '../stores/gather.ts';
import { limits } from '../stores/limits.ts';
import type { Settings } from '../stores/settings.ts';
import type { VisibilityStores } from './visibility.ts';
import { sharesCard, showable } from './visibility.ts';

/** What others see of a user. Without a profile it holds only the id. */
export interface Card extends Partial<CardFields> {
  id: string;
  age?: number;
  gender?: string;
  /** For someone with several. */
  genders?: string[];
  /** Those that the config file declares. */
  attributes?: Attributes;
}

export type CardStores = VisibilityStores & Pick<ReadSide, 'settings'>;

export function cardOf(id: UserId, profile: Profile | undefined, settings: Settings): Card {
  if (!profile) return { id };
  const age = ageOn(profile.birth_date, Date.now());
  return {
    id,
    ...cardFieldsOf(profile),
    age,
    gender: profile.gender,
    ...(profile.genders && { genders: profile.genders }),
    ...shownAttributes(profile, appConfigOf(settings).attributes),
  };
}

const loaderOf = onePer((profiles: Editions<Profiles>) => {
  async function load(lists: (readonly UserId[])[]): Promise<StoredProfile[][]> {
    const rows = await (await profiles.live()).load(([] as UserId[]).concat(...lists));
    const all = new Map(rows.map((row) => [row.user_id, withPauseHeld(row)]));
    return lists.map((users) => users.map((user) => all.get(user)).filter((row) => row !== undefined));
  }
  return gathered(
    orEachAlone(load, () => profiles.isSharded),
    limits.callsGathered,
  );
});

/** With their holds, and as they count. */
export async function loadStoredProfiles(
  profiles: Editions<Profiles>,
  users: readonly UserId[],
): Promise<StoredProfile[]> {
  return users.length > 0 ? loaderOf(profiles)(users) : [];
}

export async function loadProfiles(
  profiles: Editions<Profiles>,
  users: readonly UserId[],
): Promise<Map<UserId, Profile>> {
  const found = new Map<UserId, Profile>();
  for (const { user_id, profile } of await loadStoredProfiles(profiles, users))
    if (profile) found.set(user_id, profile);
  return found;
}

/** Null alike for someone blocked, erased, unknown or hidden from this viewer. */
export async function cardFor(
  stores: CardStores,
  viewer: UserId,
  user: UserId,
  { premium = false } = {},
): Promise<Card | null> {
  const [found, allowed] = await Promise.all([loadProfiles(stores.profiles, [user]), showable(stores, viewer, [user])]);
  const profile = found.get(user);
  const state = allowed.get(user);
  if (!state) return null;
  // For someone with no profile, a mere like must not change the answer, or it would tell who likes the viewer.
  if (!profile) return state.match ? { id: user } : null;
  return viewer === user || sharesCard(profile, state, premium) ? cardOf(user, profile, stores.settings) : null;
}
