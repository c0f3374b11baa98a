import { isLike, isSwipeType } from '../../schemas/pair-event.ts';
import type { Step } from './steps.ts';

/**
 * The user's swipes on one person that still count, oldest first. A rewind takes them all back. So does a block that
 * voids a like, and a like made during a block never counts.
 */
export function standingSwipes(steps: readonly Step[]): Step[] {
  let swipes: Step[] = [];
  const blockers = new Set<boolean>();
  for (const step of steps) {
    const { type, isOwn } = step;
    if (type === 'block') blockers.add(isOwn);
    else if (type === 'unblock') blockers.delete(isOwn);
    else if (type === 'rewind') swipes = [];
    else swipes.push(step);
    if (blockers.size > 0 && swipes.some((swipe) => isLike(swipe.type))) swipes = [];
  }
  return swipes;
}

/** The swipe that a rewind would take back. Blocks are left out: a like that one has voided is still the last swipe. */
export function lastSwipe(steps: readonly Step[]): Step | undefined {
  return standingSwipes(steps.filter(({ type }) => isSwipeType(type))).at(-1);
}
