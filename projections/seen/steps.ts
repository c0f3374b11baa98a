import { inOrder, isKnownToFollow } from '../../schemas/event-order.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import type { Entry, Kind } from './entries.ts';
import { eachEntry, eventOf, kindOf } from './entries.ts';

/** An event between a user and one other person, once its place in their order is settled. */
export interface Step extends Kind {
  kind: number;
  atMs: number;
  /** 16 bits of a hash of its id. Two steps whose marks differ are not copies of one event. */
  mark: number;
}

const user = 'user' as UserId;
const other = 'other' as UserId;

export function stepOf(kind: number, atMs: number, mark: number): Step {
  const { type, isOwn } = kindOf(kind);
  return { type, isOwn, kind, atMs, mark };
}

function stepOfEntry({ kind, atMs, id }: Entry): Step {
  return stepOf(kind, atMs, (typeof id === 'number' ? id : hashOf(id)) & 0xffff);
}

/** One pair's entries in order, without repeats, and without an unblock that can't be shown to follow its block. */
export function stepsOf(entries: readonly Entry[]): Step[] {
  if (entries.length < 2) return entries.map(stepOfEntry);
  const sources = new Map(entries.map((entry) => [eventOf(entry, user, other), entry]));
  const lastBlocks = new Map<UserId, PairEvent>();
  const steps: Step[] = [];
  for (const event of inOrder([...sources.keys()])) {
    if (event.type === 'block') lastBlocks.set(event.actor, event);
    const block = event.type === 'unblock' && lastBlocks.get(event.actor);
    if (!block || isKnownToFollow(block, event)) steps.push(stepOfEntry(sources.get(event)!));
  }
  return steps;
}

/** Adds newer entries to settled steps. Undefined if only the whole entries can tell: at a tie, or a repeat with another time. */
export function withEntries(settled: Step[], entries: readonly Entry[]): Step[] | undefined {
  if (entries.length === 0) return settled;
  const fresh: Entry[] = [];
  for (const entry of entries) {
    const { kind, atMs, mark } = stepOfEntry(entry);
    const isAlike = (step: Step): boolean => step.kind === kind && step.mark === mark;
    const [near, another] = settled.filter((step) => step.atMs === atMs || isAlike(step));
    if (!near) fresh.push(entry);
    else if (
      another ||
      near.atMs !== atMs ||
      !isAlike(near) ||
      entries.some((one) => one.atMs === atMs && one.kind !== kind)
    )
      return undefined;
  }
  return settled.concat(stepsOf(fresh)).sort((one, later) => one.atMs - later.atMs);
}

/** Only the newest of each kind decide what stands. So does the newest from before today, for a count that today must not move. */
export function decisiveSteps(steps: Step[], nowMs: number): Step[] {
  const { stepsKeptPerType } = projectionLimits;
  if (steps.length <= stepsKeptPerType) return steps;
  const dayStartMs = nowMs - (nowMs % dayMs);
  const counts = new Map<number, number>();
  const hasOlder = new Set<number>();
  const kept = steps.toReversed().filter(({ kind, atMs }) => {
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    const isLastOfYesterday = atMs < dayStartMs && hasOlder.size < hasOlder.add(kind).size;
    return counts.get(kind)! <= stepsKeptPerType || isLastOfYesterday;
  });
  return kept.reverse();
}

export function byOther(entries: readonly Entry[]): Map<UserKey, Entry[]> {
  const groups = new Map<UserKey, Entry[]>();
  for (const entry of entries) if (!groups.get(entry.other)?.push(entry)) groups.set(entry.other, [entry]);
  return groups;
}

/** Of the events between the user and one other person. */
export function stepsOfEvents(own: UserId, events: readonly PairEvent[]): Step[] {
  const entries: Entry[] = [];
  for (const event of events) eachEntry(event, (whose, entry) => whose === own && entries.push(entry));
  return stepsOf(entries);
}

/** Whether one may be the event with this id, which is no default one. */
export function isAmong(steps: readonly Step[], id: string): boolean {
  return steps.some(({ mark }) => mark === (hashOf(id) & 0xffff));
}
