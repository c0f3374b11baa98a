import { unhandled } from './errors.ts';
import type { EndReason } from './events.ts';
import { matchId } from './ids.ts';
import type { Pair } from './pair.ts';
import type { PairEvent, PairEventType } from './pair-event.ts';
import type { UserId } from './user-id.ts';

export interface Match {
  id: string;
  atMs: number;
}

export interface EndedMatch extends Match {
  reason: EndReason;
  endedAtMs: number;
}

export interface Like {
  atMs: number;
  super: boolean;
}

export interface PairState {
  match?: Match;
  /** Oldest first. */
  ended: EndedMatch[];
  /** The standing likes, by their author. */
  likes: Map<UserId, Like>;
  /** When each standing block began, by its author. */
  blocks: Map<UserId, number>;
  unmatched: boolean;
  erasedAtMs?: number;
}

// Only for events with the same time and id. What undoes an event comes after it.
const tieOrder = {
  like: 0,
  super_like: 1,
  pass: 2,
  rewind: 3,
  unmatch: 4,
  block: 5,
  unblock: 6,
  erase: 7,
} satisfies Record<PairEventType, number>;

const compareText = (one: string, other: string): number => (one < other ? -1 : one > other ? 1 : 0);

/** The events in the order in which they count, without repeats. */
export function inOrder(events: readonly PairEvent[]): PairEvent[] {
  const seen = new Set<string>();
  return events
    .toSorted(
      (one, other) =>
        one.atMs - other.atMs ||
        compareText(one.id, other.id) ||
        tieOrder[one.type] - tieOrder[other.type] ||
        compareText(one.actor, other.actor),
    )
    .filter(({ actor, type, id }) => seen.size < seen.add(`${actor} ${type} ${id}`).size);
}

/** The pair rule: what two people's events add up to, whatever order they are given in. */
export function pairState(pair: Pair, events: readonly PairEvent[]): PairState {
  const state: PairState = { ended: [], likes: new Map(), blocks: new Map(), unmatched: false };
  for (const event of events.length > 1 ? inOrder(events) : events) {
    if (state.erasedAtMs === undefined) apply(state, pair, event);
  }
  return state;
}

function apply(state: PairState, pair: Pair, { type, actor, atMs }: PairEvent): void {
  switch (type) {
    case 'like':
    case 'super_like': {
      if (state.match || state.unmatched || state.blocks.size > 0) return;
      const earlier = state.likes.get(actor);
      state.likes.set(actor, { atMs: earlier?.atMs ?? atMs, super: earlier?.super || type === 'super_like' });
      if (state.likes.size === 2) state.match = { id: matchId(pair, state.ended.length + 1), atMs };
      return;
    }
    case 'rewind':
      if (!state.match) state.likes.delete(actor);
      return;
    case 'unmatch':
      if (!state.match) return;
      state.unmatched = true;
      startOver(state, 'unmatched', atMs);
      return;
    case 'block':
      if (!state.blocks.has(actor)) state.blocks.set(actor, atMs);
      startOver(state, 'blocked', atMs);
      return;
    case 'unblock':
      state.blocks.delete(actor);
      return;
    case 'erase':
      state.erasedAtMs = atMs;
      startOver(state, 'erased', atMs);
      return;
    case 'pass':
      return;
    default: {
      unhandled(type);
    }
  }
}

function startOver(state: PairState, reason: EndReason, endedAtMs: number): void {
  if (state.match) state.ended.push({ ...state.match, reason, endedAtMs });
  state.match = undefined;
  state.likes.clear();
}
