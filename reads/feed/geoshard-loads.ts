import { parentOf, userCellAt } from '../../projections/feed/cells.ts';
import { dayMs } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { loadSignals } from '../ranking/index.ts';

/** How many people who can be shown, and are not idle, each cell of a level holds. */
export async function activeUsersByCell(
  stores: Pick<ReadSide, 'profiles' | 'signals' | 'settings'>,
  level: number,
): Promise<Map<number, number>> {
  const loads = new Map<number, number>();
  const sinceMs = Date.now() - stores.settings.feedIdleDays * dayMs;
  for await (const page of (await stores.profiles.live()).all()) {
    const placed = page.filter(({ profile }) => profile?.location && profile.visibility !== 'paused');
    const signals = await loadSignals(
      stores.signals,
      placed.map(({ user_id }) => user_id),
    );
    for (const [index, { profile }] of placed.entries()) {
      const cell = parentOf(userCellAt(profile!.location!), level);
      if (signals[index]!.activeAtMs >= sinceMs) loads.set(cell, (loads.get(cell) ?? 0) + 1);
    }
  }
  return loads;
}
