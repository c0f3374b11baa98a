import { inOrder, isKnownToFollow } from '../../schemas/event-order.ts';
import { isLike, type PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';

/**
 * The user's swipes on one person that still count, oldest first. A rewind takes them all back. So does a block that
 * voids a like, and a like made during a block never counts. `archived` stands for a swipe older than all the events.
 */
export function standingSwipes(user: UserId, events: PairEvent[], archived?: PairEvent): PairEvent[] {
  let swipes = archived ? [archived] : [];
  const blocks = new Map<UserId, PairEvent>();
  for (const event of events.length > 1 ? inOrder(events) : events) {
    const { type, actor } = event;
    if (type === 'block') blocks.set(actor, event);
    else if (type === 'unblock') lift(blocks, event);
    else if (type === 'rewind') swipes = [];
    else if (actor === user) swipes.push(event);
    if (blocks.size > 0 && swipes.some((swipe) => isLike(swipe.type))) swipes = [];
  }
  return swipes;
}

function lift(blocks: Map<UserId, PairEvent>, unblock: PairEvent): void {
  const block = blocks.get(unblock.actor);
  if (block && isKnownToFollow(block, unblock)) blocks.delete(unblock.actor);
}
