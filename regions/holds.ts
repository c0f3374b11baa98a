// A hold goes to every region at once: it must not wait until it is known who shows that person, or where they live.

import type { Hold } from '../schemas/holds.ts';
import { basisOf, noVersion } from '../schemas/profile-version.ts';
import { addHolders } from './holders.ts';
import type { RegionParts } from './parts.ts';
import type { ProfileCopy } from './region-writer.ts';

export async function spreadHolds(
  parts: Pick<RegionParts, 'map' | 'db' | 'writer' | 'erased'>,
  given: Hold[],
): Promise<void> {
  const holds = await noteHolders(parts, given);
  await parts.writer.send(
    holds.flatMap((hold) => parts.map.others.map(({ name: to }) => ({ to, kind: 'hold', hold }))),
  );
}

export async function takeHolds(
  parts: Pick<RegionParts, 'map' | 'db' | 'writer' | 'erased' | 'profiles'>,
  source: string,
  given: Hold[],
): Promise<void> {
  const holds = await noteHolders(parts, given);
  if (holds.length === 0) return;
  const rows = await (await parts.profiles.live()).load(holds.map(({ userId }) => userId));
  const stored = new Map(rows.map((row) => [row.user_id, row]));
  const copies = holds.flatMap((hold): ProfileCopy[] => {
    const { version = noVersion, profile = null, holds: known = [] } = stored.get(hold.userId) ?? {};
    const isKnown = known.some((one) => one.reason === hold.reason && one.version >= hold.version);
    // One that a later profile has lifted would come back with every copy that carries it.
    const isLifted = profile !== null && basisOf(version) > hold.version;
    if (isKnown || isLifted) return [];
    const isOwn = profile !== null && (profile.home_region ?? parts.map.here) === parts.map.here;
    const all = [hold, ...known.filter(({ reason }) => reason !== hold.reason)];
    return [
      { user: hold.userId, profile, version, holds: all, source: isOwn ? undefined : (profile?.home_region ?? source) },
    ];
  });
  await parts.writer.writeProfiles(copies);
}

/** Every region now knows these ids, and so must hear of an erasure. Returns the holds of those who are not erased. */
async function noteHolders(
  { map, db, erased }: Pick<RegionParts, 'map' | 'db' | 'erased'>,
  given: Hold[],
): Promise<Hold[]> {
  if (given.length === 0) return [];
  const gone = await erased.among(() => given.map(({ userId }) => userId));
  const holds = given.filter(({ userId }) => !gone.has(userId));
  await addHolders(
    db,
    holds.flatMap(({ userId }) => map.others.map(({ name }) => ({ user_id: userId, region: name, card: false }))),
  );
  return holds;
}
