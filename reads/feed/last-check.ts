import {
  ageOf,
  dateOf,
  type Entry,
  entryOf,
  fits,
  isIncognito,
  kmApart,
  shownKm,
} from '../../projections/feed/entry.ts';
import { shownAttributes } from '../../schemas/attributes.ts';
import type { Attributes, Profile } from '../../schemas/events.ts';
import { foldGender } from '../../schemas/gender.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import { cardFieldsOf } from '../../schemas/profile.ts';
import type { CardFields } from '../../schemas/profile-fields.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { loadProfiles } from '../cards.ts';
import { showable } from '../visibility.ts';
import type { FeedRequest } from './search.ts';

export interface FeedCard extends CardFields {
  id: string;
  age: number;
  /** Between the centres of the two cells, in whole kilometres, and never below 2. */
  distance_km: number;
  /** Those that the config file declares. */
  attributes?: Attributes;
}

/**
 * The cards of those whom PostgreSQL, as of now, lets the asker see. Entries that prove stale are refed. `askerChanged`
 * says that the search was made for a place or filters that the asker no longer has.
 */
export async function lastCheck(
  { stores, model, asker: assumed, nowMs }: FeedRequest,
  entries: Entry[],
): Promise<{ cards: FeedCard[]; askerChanged: boolean }> {
  const ids = entries.map(({ id }) => id);
  const today = dateOf(nowMs);
  const [profiles, states] = await Promise.all([
    loadProfiles(stores.profiles, [...ids, assumed.id]),
    showable(stores, assumed.id, ids),
  ]);
  const own = profiles.get(assumed.id);
  const asker = entryOf(own, today, assumed);
  const askerChanged = asker?.text !== assumed.text;
  const declared = appConfigOf(stores.settings).attributes;
  const cards: FeedCard[] = [];
  const stale: Entry[] = askerChanged ? [assumed] : [];
  for (const pooled of entries) {
    const { id } = pooled;
    const profile = profiles.get(id);
    const state = states.get(id);
    const entry = entryOf(profile, today, pooled);
    if (entry?.text !== pooled.text) stale.push(pooled);
    if (!own || !asker || !profile || !entry || !state) continue;
    const suits = fits(asker, entry, today) && seeks(own, profile) && seeks(profile, own);
    if (!suits || !isOpenTo(asker, entry, state)) continue;
    cards.push({ ...feedCardOf(asker, entry, profile, today), ...shownAttributes(profile, declared) });
  }
  if (stale.length > 0)
    await model.refeed(
      stale.map(({ id }) => id),
      stale,
    );
  return { cards, askerChanged };
}

/** Whether the asker has yet to answer someone who lets themselves be seen. */
function isOpenTo(asker: Entry, other: Entry, state: PairState): boolean {
  if (state.match || state.unmatched || state.likes.has(asker.id)) return false;
  return !isIncognito(other) || state.likes.has(other.id);
}

function feedCardOf(asker: Entry, other: Entry, profile: Profile, today: number): FeedCard {
  const distance_km = shownKm(kmApart(asker, other));
  return { id: other.id, ...cardFieldsOf(profile), age: ageOf(other.born, today), distance_km };
}

function seeks({ seeking }: Profile, { gender }: Profile): boolean {
  if (seeking.length === 0 || seeking.includes(gender)) return true;
  return seeking.map(foldGender).includes(foldGender(gender));
}
