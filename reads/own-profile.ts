import type { ReadSide } from '../projections/read-side.ts';
import { ageOn } from '../schemas/age.ts';
import { shownAttributes } from '../schemas/attributes.ts';
import type { Profile } from '../schemas/events.ts';
import { appliedFilters } from '../schemas/filters.ts';
import type { UserId } from '../schemas/user-id.ts';
import { appConfigOf } from '../stores/config-file.ts';
import { ifRedisDown } from '../stores/redis/unavailable.ts';
import type { Settings } from '../stores/settings.ts';
import { loadProfiles } from './cards.ts';

export interface OwnProfile extends Profile {
  age: number;
  last_active_at: string | null;
}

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

export async function wholeProfile(stores: OwnProfileStores, user: UserId): Promise<OwnProfile | null> {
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
  return {
    ...profile,
    age: ageOn(profile.birth_date, Date.now()),
    last_active_at: activeMs ? new Date(activeMs).toISOString() : null,
  };
}
