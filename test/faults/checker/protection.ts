// G8 and G9, by how things end.
import type { History, StrangerView } from '../history.ts';
import { pairOf } from './events.ts';
import type { StoredMatch } from './shards.ts';
import type { Truth } from './truth.ts';
import { compare } from './views.ts';

/** G8: a flawed block, unmatch or erasure ends a match as a sound one does. */
export function* checkFlawedActs({ byPair, standing }: Truth, stored: StoredMatch[]) {
  for (const { user_a, user_b } of stored) {
    const pair = pairOf(user_a, user_b);
    const act = byPair.get(pair)?.find(({ isFlawed }) => isFlawed);
    if (act && !standing.has(pair)) yield `G8: the match of ${pair} stands despite ${JSON.stringify(act)}`;
  }
}

/** G8: a stranger sees nobody who is erased, banned or held, whatever pings came after. They do see everyone else. */
export function* checkStrangerView({ askedFor, cards, feed }: StrangerView, truth: Truth) {
  const { erased, banned, underAge, paused } = truth;
  const due = askedFor.filter((user) => ![erased, banned, underAge, paused].some((hidden) => hidden.has(user)));
  yield* compare('cards open to a stranger', cards, due, 'G8');
  yield* compare("pages of a stranger's feed", [...new Set(feed)], due, 'G8');
}

/** G9: a heavy load is worked off, and so is what lies behind it. The other checks cover everyone else. */
export function* checkBurdened({ burdened }: History, { standing }: Truth, stored: StoredMatch[]) {
  for (const { what, users } of burdened) {
    const pair = pairOf(users[0], users[1]);
    const found = stored.find(({ user_a, user_b }) => pairOf(user_a, user_b) === pair);
    if (found?.match_id !== standing.get(pair)?.match_id) yield `G9: ${what} was not worked off: ${pair}`;
  }
}
