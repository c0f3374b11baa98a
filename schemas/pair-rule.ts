import { unhandled } from './errors.ts';
import { inOrder, isKnownToFollow } from './event-order.ts';
import type { EndReason } from './events.ts';
import { matchId, undatedMark } from './ids.ts';
import { eventLimits } from './limits.ts';
import type { Pair } from './pair.ts';
import { pairOf } from './pair.ts';
import type { PairEvent } from './pair-event.ts';
import { isBanOrUnban } from './pair-event.ts';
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
  note?: string;
}

export interface PairState {
  match?: Match;
  /** Oldest first. */
  ended: EndedMatch[];
  /** The standing likes, by their author. */
  likes: Map<UserId, Like>;
  /** When each standing block began, by its author. */
  blocks: Map<UserId, number>;
  /** The latest ban of each who is banned. A ban hides a match, and neither makes nor ends one. */
  bans?: Map<UserId, PairEvent>;
  unmatched: boolean;
  erasedAtMs?: number;
}

/** What the rule must remember beside the state. */
interface Memory {
  pair: Pair;
  events: readonly PairEvent[];
  /** Each person's latest block. */
  lastBlocks: Map<UserId, PairEvent>;
  /** Of unmatches that came when their match did not stand yet: the latest time, and the matches named. */
  earlyUnmatchMs: number;
  unmatchedIds?: Set<string>;
  possibleIds?: Set<string>;
}

/**
 * The pair rule: what two people's events add up to, whatever order they are given in. `onStep` sees the state after
 * each, and must copy what it keeps.
 */
export function pairState(
  pair: Pair,
  events: readonly PairEvent[],
  onStep?: (event: PairEvent, state: PairState) => void,
): PairState {
  const state: PairState = { ended: [], likes: new Map(), blocks: new Map(), unmatched: false };
  if (events.length === 0) return state;
  const memory: Memory = { pair, events, lastBlocks: new Map(), earlyUnmatchMs: Number.NEGATIVE_INFINITY };
  for (const event of events.length > 1 ? inOrder(events) : events) {
    if (state.erasedAtMs === undefined) apply(state, memory, event);
    onStep?.(event, state);
  }
  return state;
}

function apply(state: PairState, memory: Memory, event: PairEvent): void {
  const { type, actor, atMs } = event;
  switch (type) {
    case 'like':
    case 'super_like':
      applyLike(state, memory, event);
      return;
    case 'rewind':
      if (!state.match) state.likes.delete(actor);
      return;
    case 'unmatch':
      applyUnmatch(state, memory, event);
      return;
    case 'block':
      if (!state.blocks.has(actor)) state.blocks.set(actor, atMs);
      memory.lastBlocks.set(actor, event);
      startOver(state, 'blocked', atMs);
      return;
    case 'unblock':
      if (state.blocks.has(actor) && isKnownToFollow(memory.lastBlocks.get(actor)!, event)) state.blocks.delete(actor);
      return;
    case 'ban':
    case 'unban':
      applyBan(state, event);
      return;
    case 'erase':
      state.erasedAtMs = atMs;
      startOver(state, 'erased', atMs);
      return;
    case 'pass':
      return;
    default:
      unhandled(type);
  }
}

function applyLike(state: PairState, memory: Memory, { type, actor, atMs, id, note }: PairEvent): void {
  if (state.match || state.unmatched || state.blocks.size > 0) return;
  const earlier = state.likes.get(actor);
  const like: Like = { atMs: earlier?.atMs ?? atMs, super: earlier?.super || type === 'super_like' };
  if (note ?? earlier?.note) like.note = note ?? earlier?.note;
  state.likes.set(actor, like);
  if (state.likes.size < 2) return;
  state.match = { id: matchId(memory.pair, state.ended.length + 1), atMs };
  // An undated like may be of any age, so no unmatch is too early for it.
  const skewMs = id.startsWith(undatedMark) ? Number.MAX_SAFE_INTEGER : eventLimits.unmatchSkewMs;
  const wasUnmatched = atMs - memory.earlyUnmatchMs <= skewMs || memory.unmatchedIds?.has(state.match.id);
  if (wasUnmatched) unmatchAt(state, atMs);
}

function applyBan(state: PairState, event: PairEvent): void {
  const standing = state.bans?.get(event.target);
  if (event.type === 'ban') state.bans = (state.bans ?? new Map()).set(event.target, event);
  else if (standing && isKnownToFollow(standing, event)) state.bans!.delete(event.target);
}

function applyUnmatch(state: PairState, memory: Memory, { atMs, matchId: named }: PairEvent): void {
  if (named !== undefined && named !== state.match?.id && isPossibleId(memory, named)) {
    memory.unmatchedIds ??= new Set();
    memory.unmatchedIds.add(named);
  } else if (state.match) {
    unmatchAt(state, atMs);
  } else {
    memory.earlyUnmatchMs = atMs;
  }
}

/** Any other id, such as one of the app's own, is passed over: it is still clear whom the unmatch names. */
function isPossibleId(memory: Memory, id: string): boolean {
  if (!memory.possibleIds) {
    const blocks = memory.events.filter(({ type }) => type === 'block').length;
    // Each match after the first needs a block before it. Two more allow for blocks that have yet to arrive.
    memory.possibleIds = new Set(Array.from({ length: blocks + 3 }, (_, index) => matchId(memory.pair, index + 1)));
  }
  return memory.possibleIds.has(id);
}

function unmatchAt(state: PairState, atMs: number): void {
  state.unmatched = true;
  startOver(state, 'unmatched', atMs);
}

function startOver(state: PairState, reason: EndReason, endedAtMs: number): void {
  if (state.match) state.ended.push({ ...state.match, reason, endedAtMs });
  state.match = undefined;
  state.likes.clear();
}

/** The ban that stands on a user, among these events. It outlives their erasure. */
export function standingBan(user: UserId, events: readonly PairEvent[]): PairEvent | undefined {
  return pairState(pairOf(user, user), events.filter(isBanOrUnban)).bans?.get(user);
}
