import type { History } from '../history.ts';
import { groupBy } from './events.ts';

const dayOf = (ms: number) => Math.floor(ms / 86_400_000);

/** G7: nothing that a free user does moves their count. From the next UTC day it may, so later reads are not judged. */
export function* checkCounts({ counts }: History) {
  for (const [user, [first, ...later]] of groupBy(counts, (count) => count.user)) {
    const moved = later.find(
      ({ count, answeredAtMs }) => count !== first.count && dayOf(answeredAtMs) === dayOf(first.sentAtMs),
    );
    if (moved) yield `G7: the count of ${user} moved from ${first.count}: ${JSON.stringify(moved)}`;
  }
}
