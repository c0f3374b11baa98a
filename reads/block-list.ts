import { projectionLimits } from '../projections/limits.ts';
import type { ReadSide } from '../projections/read-side.ts';
import { inOrder } from '../schemas/event-order.ts';
import { pairOf } from '../schemas/pair.ts';
import { groupByPair, type PairEvent } from '../schemas/pair-event.ts';
import { pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { cursorOf, newestFirst, type PageOptions, pageSizeOf, partsOf } from './paging.ts';
import { wasGoneBeforeBlock } from './visibility.ts';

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
  const size = pageSizeOf(options);
  const { audit } = await stores.blocks.live();
  const standing: StandingBlock[] = [];
  // Some are repeats, or of people who have gone, so a page can take several reads, each larger than the last.
  let after = startOf(options.cursor);
  for (let count = size + 1; standing.length <= size; count = Math.min(count * 4, projectionLimits.idsPerRead)) {
    const candidates = await audit.blocksAfter(user, after, count);
    const targets = [...new Set(candidates.map(({ target }) => target))];
    const [events, erased] = await Promise.all([audit.between(user, targets), stores.erased.among(() => targets)]);
    const blocks = standingBlocks(user, events);
    for (const { target, atMs } of candidates) {
      const block = blocks.get(target);
      if (block?.atMs === atMs && !erased.has(target) && blocks.delete(target)) standing.push(block);
    }
    if (candidates.length < count) break;
    after = candidates.at(-1)!;
  }
  const page = standing.slice(0, size);
  const last = page.at(-1)!;
  return {
    blocks: page.map(({ target, atMs, reason }) => ({
      user_id: target,
      blocked_at: new Date(atMs).toISOString(),
      reason,
    })),
    next_cursor: standing.length > size ? cursorOf(newestFirst(last.atMs), last.target) : null,
  };
}

interface StandingBlock {
  target: UserId;
  atMs: number;
  reason: string | null;
}

function standingBlocks(user: UserId, events: PairEvent[]): Map<UserId, StandingBlock> {
  const blocks = new Map<UserId, StandingBlock>();
  for (const ofPair of groupByPair(events).values()) {
    const own = inOrder(ofPair).filter(({ actor }) => actor === user);
    const { target } = own[0]!;
    const state = pairState(pairOf(user, target), ofPair);
    const atMs = state.blocks.get(user);
    if (atMs === undefined || wasGoneBeforeBlock(user, target, state)) continue;
    const reason = own.findLast((event) => event.atMs >= atMs && event.reason != null)?.reason ?? null;
    blocks.set(target, { target, atMs, reason });
  }
  return blocks;
}

function startOf(cursor: string | undefined): { atMs: number; target: string } {
  if (cursor === undefined) return { atMs: Number.MAX_SAFE_INTEGER, target: '' };
  const [rank, target] = partsOf(cursor, /^(\d{1,15}) ([!-~]+)$/);
  return { atMs: Number(newestFirst(Number(rank))), target: target! };
}
