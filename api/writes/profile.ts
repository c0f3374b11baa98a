import { userCellAt } from '../../projections/feed/cells.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { type StoredProfile, withPauseHeld } from '../../projections/profiles/stored-profile.ts';
import { hasCode, ifUnavailable, messageOf } from '../../schemas/errors.ts';
import type { Location, Profile } from '../../schemas/events.ts';
import type { Fields } from '../../schemas/fields.ts';
import { asFields, badEvent } from '../../schemas/fields.ts';
import { type HoldReason, isSurelyUnderAge } from '../../schemas/holds.ts';
import { findNearMiss } from '../../schemas/near-miss.ts';
import { parseProfile } from '../../schemas/profile.ts';
import { noVersion, originOfVersion } from '../../schemas/profile-version.ts';
import { noResidence } from '../../schemas/residence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { appConfigOf } from '../../stores/config-file.ts';
import { allEnded } from '../../stores/postgres/shards/shards.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import type { Caller } from '../auth.ts';
import { apiLimits } from '../limits.ts';
import { Problem, problemOf } from '../problems.ts';
import { countAgainst } from '../rate-limit.ts';
import type { Services } from '../services.ts';
import { AttributeChange } from './attribute-change.ts';
import { FilterChange } from './filter-change.ts';
import type { Amendment } from './recorder.ts';

/** `refusal` is what the route's schema has found wrong with the body, if anything. */
export function replaceProfile(services: Services, caller: Caller, body: unknown, refusal?: Error): Promise<Profile> {
  const { user } = caller;
  return protectingIfRefused(services, user, body, refusal, (fields) => {
    const given = parseProfile({ ...fields, ...noResidence, user_id: user }, Date.now());
    const attributes = new AttributeChange(services.settings, caller, fields.attributes);
    const filters = new FilterChange(appConfigOf(services.settings).attributes, fields);
    return inTurn(services, user, (stored) =>
      write(services, user, stored, {
        ...given,
        attributes: attributes.replacing(stored?.profile?.attributes),
        filters: filters.replacing(stored?.profile?.filters),
      }),
    );
  });
}

/** A JSON merge patch, as in RFC 7396. */
export function patchProfile(services: Services, caller: Caller, body: unknown, refusal?: Error): Promise<Profile> {
  const { user } = caller;
  return protectingIfRefused(services, user, body, refusal, (patch) => {
    const attributes = new AttributeChange(services.settings, caller, patch.attributes);
    const filters = new FilterChange(appConfigOf(services.settings).attributes, patch);
    return inTurn(services, user, (stored) => {
      const before = ownProfileIn(stored);
      const location = patch.location
        ? { ...before.location, ...asFields(patch.location, 'location') }
        : patch.location;
      const fields = {
        ...before,
        ...gendersAfter(before, patch),
        ...patch,
        ...(location !== undefined && { location }),
        ...noResidence,
        user_id: user,
      };
      const patched = {
        ...parseProfile(fields, Date.now()),
        attributes: attributes.patching(before.attributes),
        filters: filters.patching(before.filters),
      };
      // An amendment gives way to a pause or a hold that is still on its way. These two fields must win over those.
      const isWhole = 'visibility' in patch || 'birth_date' in patch;
      return write(services, user, stored, patched, isWhole ? undefined : { basis: stored!.version });
    });
  });
}

/** A patch of `gender` alone replaces the first. One of `genders` alone keeps `gender` only if it is among them. */
function gendersAfter({ gender, genders }: Profile, patch: Fields): Fields {
  if (!Array.isArray(patch.genders) || patch.genders.length === 0) return { genders: genders?.slice(1) };
  return { gender: patch.genders.includes(gender) ? gender : patch.genders[0] };
}

/** A change that is refused changes nothing, but for the parts that protect its user (G8). The answer then says so. */
async function protectingIfRefused(
  services: Services,
  user: UserId,
  body: unknown,
  refusal: Error | undefined,
  change: (fields: Fields) => Promise<Profile>,
): Promise<Profile> {
  const fields = asFields(body, 'The body');
  try {
    if (Object.keys(fields).length > apiLimits.profileFields)
      throw badEvent(`A profile has at most ${apiLimits.profileFields} fields, known or not.`);
    const slip = findNearMiss(fields);
    if (slip) throw badEvent(`A profile has no field ${slip.given}. Did you mean ${slip.meant}?`);
    if (refusal) throw refusal;
    return await change(fields);
  } catch (error) {
    const isRefusal = error === refusal || error instanceof Problem || hasCode(error, 'BAD_EVENT');
    const effect = isRefusal && (await protect(services, user, fields));
    if (!effect) throw error;
    const { status, code, headers } = problemOf(error, services.log);
    throw new Problem(status, code, `${messageOf(error).replace(/(?<![.?])$/, '.')} ${effect}`, headers);
  }
}

/** From the one that shows a user most widely. */
const byHiding: readonly unknown[] = ['visible', 'incognito', 'paused'] satisfies Profile['visibility'][];

/** Returns what has taken effect, if anything has. */
async function protect(services: Services, user: UserId, fields: Fields): Promise<string | undefined> {
  const { birth_date, visibility } = fields;
  if (isSurelyUnderAge(birth_date, Date.now())) {
    await placeHold(services, user, 'under_age');
    return 'The user is now hidden, until a profile gives an age of at least 18.';
  }
  if (visibility !== 'paused' && visibility !== 'incognito') return undefined;
  return inTurn(services, user, async (stored) => {
    const before = stored?.profile && ownProfileIn(stored);
    if (before && byHiding.indexOf(visibility) <= byHiding.indexOf(before.visibility)) return undefined;
    if (visibility === 'paused') await recordHold(services, user, stored, 'refused');
    else if (before) await write(services, user, stored, { ...before, visibility }, { basis: stored.version });
    else return undefined;
    return `The user is now ${visibility} all the same, and nothing else has changed.`;
  });
}

function ownProfileIn(stored: StoredProfile | undefined): Profile {
  if (!stored?.profile) throw new Problem(404, 'not_found', 'You have no profile.');
  return withPauseHeld(stored).profile!;
}

export async function ping(services: Services, user: UserId, location: Location): Promise<void> {
  const { stores } = services;
  const nowMs = Date.now();
  const home = (await (await stores.feed.live()).placement.homesOf([user]).catch(ifUnavailable))?.get(user);
  // Now and then a ping goes to the log as well, or a rebuild would take someone who never moves for idle.
  if (
    home?.entry?.cell === userCellAt(location) &&
    nowMs - originOfVersion(home.version).timestampMs < feedLimits.republishAfterMs
  ) {
    const activity = { userId: user, profile: null, atMs: nowMs, storedAtMs: nowMs, partition: 0, offset: 0 };
    const writes = (await stores.signals.all()).map((model) => model.write({ ...noEvents(), profiles: [activity] }));
    if (await allEnded(writes).catch(ifUnavailable)) return;
  }
  await inTurn(services, user, (stored) =>
    write(services, user, stored, { ...ownProfileIn(stored), location }, { basis: stored!.version }),
  );
}

/** Writes the profile again as it stands, so that the log knows its owner to be active. */
export function republish(services: Services, user: UserId): Promise<void> {
  return inTurn(services, user, async (stored) => {
    if (!stored?.profile || Date.now() - originOfVersion(stored.version).timestampMs < feedLimits.republishAfterMs)
      return;
    await services.recorder.recordProfile(user, stored.profile, { basis: stored.version });
  });
}

export function placeHold(services: Services, user: UserId, hold: HoldReason): Promise<void> {
  return inTurn(services, user, (stored) => recordHold(services, user, stored, hold));
}

/** The profile that stands is written again with it, since compaction keeps only this record. */
function recordHold(
  { recorder }: Services,
  user: UserId,
  stored: StoredProfile | undefined,
  hold: HoldReason,
): Promise<void> {
  return recorder.recordProfile(user, stored?.profile ?? null, { basis: stored?.version ?? noVersion, hold });
}

/** A user's changes take turns, so that each builds on the one before. */
async function inTurn<T>(
  { stores, attempts }: Pick<Services, 'stores' | 'attempts'>,
  user: UserId,
  change: (stored: StoredProfile | undefined) => Promise<T>,
): Promise<T> {
  let result!: T;
  await attempts.run({ user, targets: ['own profile'], request: 'profile' }, async () => {
    const [[stored], erased] = await Promise.all([
      stores.profiles.live().then((model) => model.load([user])),
      stores.erased.among(() => [user]),
    ]);
    if (erased.has(user)) throw new Problem(410, 'erased', 'This user was erased.');
    result = await change(stored);
    return null;
  });
  return result;
}

async function write(
  { stores, recorder, settings, regions }: Services,
  user: UserId,
  stored: StoredProfile | undefined,
  given: Profile,
  amendment?: Amendment,
): Promise<Profile> {
  const before = stored?.profile ?? undefined;
  const profile = regions ? await regions.withResidence(given, before) : given;
  const hasMoved =
    before && profile.location && (!before.location || userCellAt(before.location) !== userCellAt(profile.location));
  // Whoever could move freely could find someone's cell from the distances shown.
  if (hasMoved)
    await countAgainst(stores.redis, user, { what: 'moves', most: settings.movesPerHour, windowMs: 3_600_000 });
  await recorder.recordProfile(user, profile, amendment);
  return profile;
}
