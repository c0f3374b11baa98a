import type { Profile } from '../../schemas/events.ts';
import type { Hold } from '../../schemas/holds.ts';
import { amended } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';

export interface StoredProfile {
  user_id: UserId;
  version: string;
  profile: Profile | null;
  /** Those that stand, the strictest first. */
  holds: Hold[];
}

/** The profile as it counts: paused, and newer for it, if a pause was refused. */
export function withPauseHeld(stored: StoredProfile): StoredProfile {
  const hold = stored.holds.find(({ reason }) => reason === 'refused');
  if (!hold || !stored.profile) return stored;
  return {
    ...stored,
    version: amended(hold.version, stored.version),
    profile: { ...stored.profile, visibility: 'paused' },
  };
}

export function isUnderAge({ holds }: StoredProfile): boolean {
  return holds.some(({ reason }) => reason === 'under_age');
}
