import type { Catalog } from '../../projections/core/catalog.ts';
import { parentOf, userCellAt } from '../../projections/feed/cells.ts';
import { dayMs } from '../../projections/limits.ts';
import { profiles } from '../../projections/profiles/profiles.ts';
import { loadSignals } from '../ranking/index.ts';

/** How many people who can be shown, and are not idle, each cell of a level holds. */
export async function activeUsersByCell(catalog: Catalog, level: number): Promise<Map<number, number>> {
  const loads = new Map<number, number>();
  const sinceMs = Date.now() - catalog.stores.settings.feedIdleDays * dayMs;
  for await (const page of (await catalog.live(profiles)).all()) {
    const placed = page.filter(({ profile }) => profile?.location && profile.visibility !== 'paused');
    const signals = await loadSignals(
      catalog,
      placed.map(({ user_id }) => user_id),
    );
    for (const [index, { profile }] of placed.entries()) {
      const cell = parentOf(userCellAt(profile!.location!), level);
      if (signals[index]!.activeAtMs >= sinceMs) loads.set(cell, (loads.get(cell) ?? 0) + 1);
    }
  }
  return loads;
}
