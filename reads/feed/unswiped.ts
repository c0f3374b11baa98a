import { feedLimits } from '../../projections/feed/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import { showable } from '../visibility.ts';

export type UnswipedStores = Pick<ReadSide, 'seen' | 'blocks' | 'collisions' | 'shards' | 'profiles'>;

/** Those whom the user has yet to answer, and may be shown. A block and an erasure take someone out alike. */
export async function unswipedAmong(stores: UnswipedStores, user: UserId, ids: UserId[]): Promise<UserId[]> {
  const unswiped: UserId[] = [];
  for (const some of inChunks(ids, feedLimits.servedPerLookUp)) {
    const swiped = await (await stores.seen.live()).among(user, some);
    const left = some.filter((id) => !swiped.has(id));
    if (left.length === 0) continue;
    for (const [id, state] of await showable(stores, user, left)) {
      if (!state.match && !state.unmatched && !state.likes.has(user)) unswiped.push(id);
    }
  }
  return unswiped;
}
