import type { ReadSide } from '../projections/read-side.ts';
import { pairOf } from '../schemas/pair.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { inOrder, pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { newestFirst, type PageOptions, pageOf } from './paging.ts';

export interface BlockPage {
  blocks: { user_id: string; blocked_at: string; reason: string | null }[];
  next_cursor: string | null;
}

/** The user's own standing blocks, newest first. Nobody is ever shown who has blocked them. */
export async function listBlocks(
  stores: Pick<ReadSide, 'blocks' | 'erased'>,
  user: UserId,
  options: PageOptions,
): Promise<BlockPage> {
  const byTarget = new Map<UserId, PairEvent[]>();
  for (const event of await (await stores.blocks.live()).audit.by(user)) {
    byTarget.set(event.target, [...(byTarget.get(event.target) ?? []), event]);
  }
  const erased = await stores.erased.among(() => byTarget.keys());
  const standing = [...byTarget].flatMap(([target, events]) => {
    const atMs = pairState(pairOf(user, target), events).blocks.get(user);
    if (atMs === undefined || erased.has(target)) return [];
    const reason = inOrder(events).findLast((event) => event.atMs >= atMs && event.reason != null)?.reason ?? null;
    return [{ target, atMs, reason }];
  });
  const { page, next_cursor } = pageOf(standing, ({ atMs, target }) => `${newestFirst(atMs)} ${target}`, options);
  return {
    blocks: page.map(({ target, atMs, reason }) => ({
      user_id: target,
      blocked_at: new Date(atMs).toISOString(),
      reason,
    })),
    next_cursor,
  };
}
