// The one order in which a pair's events count: by time, then by whatever tells which came first, and where nothing
// does, with the protective one last.
import { isSwipeType, type PairEvent, type PairEventType } from './pair-event.ts';
import { fileSource, sourceOfSequence } from './sequence.ts';

/** Where events with the same time stand, by what is known of their order. */
const tiers = { untold: 0, swipeLog: 1, blockLog: 2, file: 3, integerId: 4, untoldProtective: 5 } as const;

const protectiveness = {
  like: 0,
  super_like: 1,
  pass: 2,
  unblock: 3,
  unban: 4,
  rewind: 5,
  unmatch: 6,
  block: 7,
  ban: 8,
  erase: 9,
} satisfies Record<PairEventType, number>;

const compareText = (one: string, other: string): number => (one < other ? -1 : one > other ? 1 : 0);

export const isIntegerId = (id: string): boolean => /^\d+$/.test(id);

/** Events in one chain have a known order, which is that of their places. */
interface Position {
  tier: number;
  source: number;
  place: bigint | number;
}

function positionOf({ type, id, sequence }: PairEvent): Position {
  if (sequence !== undefined) {
    const source = sourceOfSequence(sequence);
    const logTier = isSwipeType(type) ? tiers.swipeLog : tiers.blockLog;
    return { tier: source === fileSource ? tiers.file : logTier, source, place: sequence };
  }
  if (isIntegerId(id)) return { tier: tiers.integerId, source: 0, place: BigInt(id) };
  const isProtective = protectiveness[type] >= protectiveness.rewind;
  return { tier: isProtective ? tiers.untoldProtective : tiers.untold, source: 0, place: 0 };
}

/** A total order, since it compares one key part by part. Ids by value here and as text there would make circles. */
export function compareEvents(one: PairEvent, other: PairEvent): number {
  if (one.atMs !== other.atMs) return one.atMs - other.atMs;
  const first = positionOf(one);
  const second = positionOf(other);
  return (
    first.tier - second.tier ||
    Number(first.place > second.place) - Number(first.place < second.place) ||
    protectiveness[one.type] - protectiveness[other.type] ||
    compareText(one.id, other.id) ||
    compareText(one.actor, other.actor) ||
    compareText(one.target, other.target)
  );
}

/** Of two events in order: whether anything shows that the second really came later. Two partitions' offsets don't. */
export function isKnownToFollow(earlier: PairEvent, later: PairEvent): boolean {
  if (later.atMs > earlier.atMs) return true;
  const first = positionOf(earlier);
  const second = positionOf(later);
  return first.tier === second.tier && first.source === second.source && second.place > first.place;
}

/**
 * Which copy of one event counts: the earliest. But a file's rows that have no id can't be told from repeats, so in
 * like, rewind, like within one second, the last row counts. `copyRankSql` says the same in PostgreSQL.
 */
export function compareCopies(one: PairEvent, other: PairEvent): number {
  const rankOf = ({ id, sequence }: PairEvent): number =>
    sequence === undefined ? 2 ** 52 : id.startsWith('@t') ? -sequence : sequence;
  return (
    one.atMs - other.atMs ||
    rankOf(one) - rankOf(other) ||
    compareText(one.matchId ?? 'z', other.matchId ?? 'z') ||
    Number(!one.note) - Number(!other.note) ||
    Number(one.historical ?? 0) - Number(other.historical ?? 0)
  );
}

export function copyRankSql(id: string, sequence: string): string {
  return `coalesce(case when ${id} like '@t%' then -${sequence} else ${sequence} end, ${2 ** 52})`;
}

/** One pair's events in the order in which they count, without repeats. */
export function inOrder(events: readonly PairEvent[]): PairEvent[] {
  const copies = new Map<string, PairEvent>();
  for (const event of events) {
    const identity = `${event.actor} ${event.type} ${event.id}`;
    const known = copies.get(identity);
    if (!known || compareCopies(event, known) < 0) copies.set(identity, event);
  }
  return [...copies.values()].sort(compareEvents);
}
