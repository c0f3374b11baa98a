import { RequiteError } from '../../schemas/errors.ts';
import { type PairEvent, pairOf } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Shards } from '../../stores/shards/shards.ts';
import { readDealings } from '../../streams/matcher/dealings.ts';
import { directionKey } from '../../streams/matcher/event-keys.ts';
import { type PairState, pairState } from '../../streams/pair-rule.ts';
import { blocks } from '../blocks/blocks.ts';
import type { Catalog } from '../core/catalog.ts';

/** The state of the user's pair with each other, from the primaries. It fails while one that it needs is recovering. */
export async function pairStates(shards: Shards, user: UserId, others: readonly UserId[]): Promise<PairState[]> {
  if (others.length === 0) return [];
  const keys = others.flatMap((other) => [directionKey(user, other), directionKey(other, user)]);
  const { events, trusted } = await shards.routed((map) => readDealings(shards, map, keys, [user, ...others]));
  if (!trusted) throw new RequiteError('UNAVAILABLE', 'The database is recovering, so blocks can not be checked.');
  const byOther = new Map<UserId, PairEvent[]>();
  for (const event of events) {
    if (event.type !== 'erase' && event.actor !== user && event.target !== user) continue;
    const other = event.actor === user ? event.target : event.actor;
    if (!byOther.get(other)?.push(event)) byOther.set(other, [event]);
  }
  const ownErasure = byOther.get(user) ?? [];
  return others.map((other) => pairState(pairOf(user, other), ownErasure.concat(byOther.get(other) ?? [])));
}

/**
 * The last check before anyone is shown to the user. Returns those who may be, each with the pair's state. A block
 * that either Redis or PostgreSQL knows of hides them, so losing one of the two shows nobody.
 */
export async function showable(
  catalog: Catalog,
  user: UserId,
  others: readonly UserId[],
): Promise<Map<UserId, PairState>> {
  const [blocked, states] = await Promise.all([
    catalog.live(blocks).then((filter) => filter.among(user, others)),
    pairStates(catalog.stores.shards, user, others),
  ]);
  const all = others.map((other, index) => [other, states[index]!] as const);
  return new Map(all.filter(([other, state]) => !blocked.has(other) && !isSevered(state)));
}

export function isSevered({ blocks, erasedAtMs }: PairState): boolean {
  return blocks.size > 0 || erasedAtMs !== undefined;
}
