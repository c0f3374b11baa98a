import type { Row } from '../mapping/row.ts';
import { isPlaceholder } from '../mapping/values/cell.ts';
import { withPauseHeld } from '../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../projections/read-side.ts';
import type { Profile } from '../schemas/events.ts';
import type { UserId } from '../schemas/user-id.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { hasReached } from '../stores/offsets.ts';
import { until } from '../stores/timing.ts';

/** The profiles that stand, for what some rows do not say. */
export type LoadProfiles = (rows: Row[]) => Promise<Map<UserId, Profile>>;

export function standingProfiles(
  profiles: ReadSide['profiles'],
  admin: KafkaAdmin,
  signal?: AbortSignal,
): LoadProfiles {
  return async (rows) => {
    // A placeholder stands for what this source wrote before, which may still be on its way to the table.
    if (rows.some(({ cells }) => cells.some(isPlaceholder))) {
      const ends = await admin.ends(['profile-events']);
      await until(async () => hasReached(await profiles.position.checkpoints(), ends), signal);
    }
    const stored = await (await profiles.live()).load(rows.flatMap((row) => userOf(row) ?? []));
    return new Map(stored.map(withPauseHeld).flatMap(({ user_id, profile }) => (profile ? [[user_id, profile]] : [])));
  };
}

export function userOf(row: Row): UserId | undefined {
  return row.leniently(() => row.id('user_id'));
}
