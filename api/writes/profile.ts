import { userCellAt } from '../../projections/feed/cells.ts';
import { feedLimits } from '../../projections/feed/limits.ts';
import { storedAtMsOf } from '../../projections/feed/pools/placement.ts';
import { loadProfiles } from '../../reads/cards.ts';
import type { Location, Profile } from '../../schemas/events.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { noEvents } from '../../streams/codec/logged-events.ts';
import { Problem } from '../problems.ts';
import { countAgainst } from '../rate-limit.ts';
import type { Services } from '../services.ts';

/** A user's changes take turns, or a move, which writes the whole profile back, could undo a pause made at that moment. */
export async function changeProfile(
  services: Services,
  user: UserId,
  change: (stored: Profile | undefined) => Profile,
): Promise<Profile> {
  const { stores, recorder, attempts, settings, regions } = services;
  let profile!: Profile;
  await attempts.run({ user, target: 'own profile', request: 'profile' }, async () => {
    const [found, erased] = await Promise.all([
      loadProfiles(stores.profiles, [user]),
      stores.erased.among(() => [user]),
    ]);
    // Asked afresh: a profile written behind the erasure's tombstone would stay in the log for good.
    if (erased.has(user)) throw new Problem(410, 'erased', 'This user was erased.');
    const before = found.get(user);
    profile = regions ? await regions.withResidence(change(before), before) : change(before);
    // Whoever could move freely could find someone's cell from the distances shown.
    if (
      before &&
      profile.location &&
      (!before.location || userCellAt(before.location) !== userCellAt(profile.location))
    ) {
      await countAgainst(stores.redis, user, {
        what: 'moves',
        most: settings.movesPerHour,
        windowMs: 3_600_000,
      });
    }
    await recorder.recordProfile(user, profile);
    return null;
  });
  return profile;
}

export async function ping(services: Services, user: UserId, location: Location): Promise<void> {
  const { stores } = services;
  const nowMs = Date.now();
  const home = (await (await stores.feed.live()).placement.homesOf([user])).get(user);
  // Now and then a ping goes to the log as well, or a rebuild would take someone who never moves for idle.
  if (home?.entry?.cell === userCellAt(location) && nowMs - storedAtMsOf(home) < feedLimits.republishAfterMs) {
    const activity = { userId: user, profile: null, atMs: nowMs, storedAtMs: nowMs, partition: 0, offset: 0 };
    for (const model of await stores.signals.all()) await model.write({ ...noEvents(), profiles: [activity] });
    return;
  }
  await changeProfile(services, user, (stored) => {
    if (!stored) throw new Problem(404, 'not_found', 'You have no profile.');
    return { ...stored, location };
  });
}
