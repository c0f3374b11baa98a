import { kmBetween, pointAt } from '../../projections/feed/cells.ts';
import { ageOf, dateOf, entryOf, entryText, shownKm, suits, traitsOf } from '../../projections/feed/entry.ts';
import type { StoredProfile } from '../../projections/profiles/stored-profile.ts';
import { shownAttributes } from '../../schemas/attributes.ts';
import { hasCode } from '../../schemas/errors.ts';
import type { Attributes, Profile } from '../../schemas/events.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import { cardFieldsOf } from '../../schemas/profile.ts';
import type { CardFields } from '../../schemas/profile-fields.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { loadStoredProfiles } from '../cards.ts';
import { checkable, checkableAfterFailure, showable } from '../visibility.ts';
import type { Asker, FeedRequest } from './request.ts';
import type { Found } from './search.ts';

export interface FeedCard extends CardFields {
  id: string;
  age: number;
  /** Between the centres of the two cells, in whole kilometres, and never below 2. */
  distance_km: number;
  /** Those that the config file declares. */
  attributes?: Attributes;
}

/**
 * The cards of those whom PostgreSQL, as of now, lets the asker see. Of those `found` in the index, the stale are refed.
 * Whoever can't be checked is left out. Undefined if the search was made for a place or filters that the asker no longer has.
 */
export async function lastCheck(
  feedRequest: FeedRequest,
  given: readonly UserId[],
  found: readonly Found[] = [],
): Promise<FeedCard[] | undefined> {
  const { shards } = feedRequest.stores;
  const checkOnly = (ids: readonly UserId[]): Promise<FeedCard[] | undefined> => {
    if (ids.length === given.length) return check(feedRequest, ids, found);
    feedRequest.isIncomplete = true;
    return check(
      feedRequest,
      ids,
      found.filter(({ id }) => ids.includes(id)),
    );
  };
  const ids = await checkable(shards, given);
  return checkOnly(ids).catch(async (error) => {
    // This may have been the first to find a shard down, or recovering.
    const left = hasCode(error, 'UNAVAILABLE') ? await checkableAfterFailure(shards, ids) : ids;
    if (left.length === ids.length) throw error;
    return checkOnly(left);
  });
}

async function check(
  feedRequest: FeedRequest,
  ids: readonly UserId[],
  found: readonly Found[],
): Promise<FeedCard[] | undefined> {
  const { stores, model, asker } = feedRequest;
  const loading = loadStoredProfiles(stores.profiles, [asker.id, ...ids]);
  const [rows, states] = await Promise.all([loading, showable(stores, asker.id, ids, loading)]);
  const stored = new Map(rows.map((row) => [row.user_id, row]));

  const stale = found.filter((one) => !one.isOfVersion(stored.get(one.id)?.version ?? ''));
  if (stale.length > 0)
    await model.repair(stale.map(({ id, copy }) => ({ user: id, tag: copy.tag }))).catch(ifRedisDown());
  const own = stored.get(asker.id);
  if (hasChanged(asker, own)) return model.refeed([asker.id]).then(() => undefined);

  const cardOf = cardMaker(feedRequest, own!.profile!);
  return ids.flatMap((id) => {
    const profile = stored.get(id)?.profile;
    const state = states.get(id);
    return (profile && state && isOpenTo(asker.id, profile, state) && cardOf(profile)) || [];
  });
}

function hasChanged(asker: Asker, own: StoredProfile | undefined): boolean {
  if (own?.version === asker.version && own.profile?.location) return false;
  const entry = entryOf(own?.profile);
  return !entry || entryText(entry) !== asker.text;
}

/** Whether the asker has yet to answer someone who lets themselves be seen. */
function isOpenTo(asker: UserId, { user_id, visibility }: Profile, state: PairState): boolean {
  if (user_id === asker || state.match || state.unmatched || state.likes.has(asker)) return false;
  return visibility !== 'incognito' || state.likes.has(user_id as UserId);
}

/** What it returns gives no card for someone who does not suit the asker. */
function cardMaker({ stores, nowMs }: FeedRequest, own: Profile): (other: Profile) => FeedCard | undefined {
  const declared = appConfigOf(stores.settings).attributes;
  const today = dateOf(nowMs);
  const asker = traitsOf(own);
  const point = pointAt(own.location!);
  return (other) => {
    if (!other.location) return undefined;
    const traits = traitsOf(other);
    const km = kmBetween(point, pointAt(other.location));
    if (!suits(asker, traits, km, today, declared)) return undefined;
    const shown = { age: ageOf(traits.born, today), distance_km: shownKm(km) };
    return Object.assign({ id: other.user_id }, cardFieldsOf(other), shown, shownAttributes(other, declared));
  };
}
