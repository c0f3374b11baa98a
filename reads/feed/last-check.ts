import { ageOf, dateOf, type Entry, entryOf, fits, isIncognito, kmApart } from '../../projections/feed/entry.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import type { Profile } from '../../schemas/events.ts';
import { loadProfiles } from '../cards.ts';
import { showable } from '../visibility.ts';
import type { FeedRequest, Found } from './search.ts';

export interface FeedCard {
  id: string;
  name: string;
  age: number;
  bio: string;
  photos: string[];
  /** Between the centres of the two cells, in whole kilometres, and never below 2. */
  distance_km: number;
}

/**
 * The cards of those whom PostgreSQL, as of now, lets the asker see. Entries that prove stale are refed. `askerChanged`
 * says that the search was made for a place or filters that the asker no longer has.
 */
export async function lastCheck(
  { catalog, model, asker: assumed, nowMs }: FeedRequest,
  found: Found[],
): Promise<{ cards: FeedCard[]; askerChanged: boolean }> {
  const ids = found.map(({ entry }) => entry.id);
  const today = dateOf(nowMs);
  const [profiles, states] = await Promise.all([
    loadProfiles(catalog, [...ids, assumed.id]),
    showable(catalog, assumed.id, ids),
  ]);
  const own = profiles.get(assumed.id);
  const asker = entryOf(own, today, assumed);
  const askerChanged = asker?.text !== assumed.text;
  const cards: FeedCard[] = [];
  const stale: Entry[] = askerChanged ? [assumed] : [];
  for (const { entry: pooled } of found) {
    const { id } = pooled;
    const profile = profiles.get(id);
    const state = states.get(id);
    const entry = entryOf(profile, today, pooled);
    if (entry?.text !== pooled.text) stale.push(pooled);
    if (!own || !asker || !profile || !entry || !state) continue;
    if (state.match || state.unmatched || state.likes.has(asker.id)) continue;
    if (!fits(asker, entry, today) || !seeks(own, profile) || !seeks(profile, own)) continue;
    if (isIncognito(entry) && !state.likes.has(id)) continue;
    const distance_km = Math.max(feedLimits.leastDistanceKm, Math.round(kmApart(asker, entry)));
    const { name, bio, photos } = profile;
    cards.push({ id, name, age: ageOf(entry.born, today), bio, photos, distance_km });
  }
  if (stale.length > 0)
    await model.refeed(
      stale.map(({ id }) => id),
      stale,
    );
  return { cards, askerChanged };
}

function seeks({ seeking }: Profile, { gender }: Profile): boolean {
  return seeking.length === 0 || seeking.includes(gender);
}
