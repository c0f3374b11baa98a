import type { ReadSide } from '../projections/read-side.ts';
import { RequiteError } from '../schemas/errors.ts';
import { pairKey, pairOf } from '../schemas/pair.ts';
import { groupByPair, type PairEvent } from '../schemas/pair-event.ts';
import { type PairState, pairState } from '../schemas/pair-rule.ts';
import type { UserId } from '../schemas/user-id.ts';
import { gathered, onePer } from '../stores/gather.ts';
import { limits } from '../stores/limits.ts';
import type { Shards } from '../stores/postgres/shards/shards.ts';
import { directionKey } from '../streams/matcher/event-keys.ts';
import { readEventsByDirection } from '../streams/matcher/events-by-direction.ts';

type Question = [user: UserId, others: readonly UserId[]];

const askerOf = onePer((shards: Shards) =>
  gathered(async (questions: Question[]): Promise<PairState[][]> => {
    const keys: number[] = [];
    const users: UserId[] = [];
    for (const [user, others] of questions) {
      users.push(user, ...others);
      for (const other of others) keys.push(directionKey(user, other), directionKey(other, user));
    }
    const { events, trusted } = await shards.routed((map) => readEventsByDirection(shards, map, keys, users));
    if (!trusted) throw new RequiteError('UNAVAILABLE', 'The database is recovering, so blocks can not be checked.');
    // An erasure is filed under the pair of its user with themselves.
    const byPair = groupByPair(events);
    const between = (one: UserId, other: UserId): PairEvent[] => byPair.get(pairKey(pairOf(one, other))) ?? [];
    const anyErased = events.some(({ type }) => type === 'erase');
    return questions.map(([user, others]) =>
      others.map((other) => {
        const own = between(user, other);
        return pairState(pairOf(user, other), anyErased ? own.concat(between(user, user), between(other, other)) : own);
      }),
    );
  }, limits.callsGathered),
);

/** The state of the user's pair with each other, from the primaries. It fails while one that it needs is recovering. */
export async function pairStates(shards: Shards, user: UserId, others: readonly UserId[]): Promise<PairState[]> {
  return others.length > 0 ? askerOf(shards)([user, others]) : [];
}

/**
 * The last check before anyone is shown to the user. Returns those who may be, each with the pair's state. A block
 * that either Redis or PostgreSQL knows of hides them, so losing one of the two shows nobody.
 */
export async function showable(
  stores: Pick<ReadSide, 'blocks' | 'shards'>,
  user: UserId,
  others: readonly UserId[],
): Promise<Map<UserId, PairState>> {
  const [blocked, states] = await Promise.all([
    stores.blocks.live().then((filter) => filter.among(user, others)),
    pairStates(stores.shards, user, others),
  ]);
  const all = others.map((other, index) => [other, states[index]!] as const);
  return new Map(all.filter(([other, state]) => !blocked.has(other) && !isSevered(state)));
}

export function isSevered({ blocks, erasedAtMs }: PairState): boolean {
  return blocks.size > 0 || erasedAtMs !== undefined;
}
