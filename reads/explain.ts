import type { ReadSide } from '../projections/read-side.ts';
import { inOrder } from '../schemas/event-order.ts';
import type { Pair } from '../schemas/pair.ts';
import type { PairEvent, PairEventType } from '../schemas/pair-event.ts';
import { type PairState, pairState } from '../schemas/pair-rule.ts';
import { readHistories } from '../streams/matcher/histories.ts';
import { notesOn } from './explain-notes.ts';

export interface Explanation {
  user_a: string;
  user_b: string;
  timeline: { at: string; actor: string; type: PairEventType; event_id: string; effect: string }[];
  verdict: string;
  match_id: string | null;
  /** Whether the matches table says the same as the history. */
  settled: boolean;
  /** Why either is hidden, and whether an id may have been meant in another case. */
  notes: string[];
}

const newestShown = 200;

/** Why two people have matched, or have not: their stored events, each with what it did. */
export async function explain(
  { shards, profiles }: Pick<ReadSide, 'shards' | 'profiles'>,
  pair: Pair,
): Promise<Explanation> {
  const { events, announced } = (await readHistories(shards, [pair]))[0]!;
  const timeline: Explanation['timeline'] = [];
  let left = inOrder(events).length;
  let before = pairState(pair, []);
  const state = pairState(pair, events, (event, after) => {
    const { atMs, actor, type, id } = event;
    left--;
    if (left < newestShown)
      timeline.push({
        at: new Date(atMs).toISOString(),
        actor,
        type,
        event_id: id,
        effect: effectOf(event, before, after),
      });
    if (left <= newestShown) before = { ...after, likes: new Map(after.likes), blocks: new Map(after.blocks) };
  });
  const users = [pair.a, pair.b];
  return {
    user_a: pair.a,
    user_b: pair.b,
    timeline,
    verdict: verdictOf(pair, state),
    match_id: state.match?.id ?? null,
    settled: state.match?.id === announced.match?.id && state.match?.atMs === announced.match?.atMs,
    notes: await notesOn(shards, profiles, users),
  };
}

function effectOf(event: PairEvent, before: PairState, after: PairState): string {
  if (before.erasedAtMs !== undefined) return 'no effect: one of them was erased';
  if (after.match && !before.match) return 'makes the match';
  if (before.match && !after.match) return 'ends the match';
  if (after.unmatched && !before.unmatched) return 'makes a match, and an earlier unmatch ends the match';
  return otherEffects[event.type](event, before, after);
}

/** What an event does that neither makes nor ends a match. */
const otherEffects: Record<PairEventType, (event: PairEvent, before: PairState, after: PairState) => string> = {
  like: effectOfLike,
  super_like: effectOfLike,
  pass: () => 'no effect: passes play no part',
  rewind({ actor }, { match, likes }) {
    if (match) return 'no effect: they have matched';
    return likes.has(actor) ? 'takes the like back' : 'no effect: no like stands';
  },
  block({ actor }, { blocks, likes }) {
    if (blocks.has(actor)) return 'no effect: a repeat';
    return likes.size > 0 ? 'voids their likes' : 'the block stands';
  },
  unblock({ actor }, { blocks }, after) {
    if (after.blocks.has(actor)) return 'no effect: nothing shows that it came after the block';
    return blocks.has(actor) ? 'lifts their own block' : 'no effect: no such block';
  },
  unmatch: (_, { match }) => (match ? 'no effect: it names another match' : 'no effect: no match stands'),
  ban: () => 'hides them from everyone',
  unban: () => 'lifts the ban',
  erase: () => 'retires the id for good',
};

function effectOfLike({ type, actor }: PairEvent, before: PairState): string {
  if (before.match) return 'no effect: they have matched';
  if (before.unmatched) return 'no effect: they have unmatched';
  if (before.blocks.size > 0) return 'no effect: a block stands';
  const earlier = before.likes.get(actor);
  if (!earlier) return 'the like stands';
  return type === 'super_like' && !earlier.super ? 'makes the like a super like' : 'no effect: a repeat';
}

function verdictOf({ a, b }: Pair, { match, erasedAtMs, unmatched, blocks, likes }: PairState): string {
  if (match) return `They matched at ${new Date(match.atMs).toISOString()}.`;
  if (erasedAtMs !== undefined) return 'No match: one of them was erased.';
  if (unmatched) return 'No match: they unmatched, which is final.';
  if (blocks.size > 0) return `No match: a block by ${[...blocks.keys()].join(' and by ')} stands.`;
  const [liker] = likes.keys();
  if (liker) return `No match: ${liker} likes ${liker === a ? b : a}, who has no like standing in return.`;
  return 'No match: neither has a like standing.';
}
