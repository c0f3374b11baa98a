import type { ReadSide } from '../projections/read-side.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import type { UserId } from '../schemas/user-id.ts';
import { userKey } from '../stores/user-key.ts';
import { eventsBy } from '../streams/matcher/pair-events.ts';

/** All that the user has done, and their bans. What they did to someone who has been purged is left out. */
export async function ownEvents(
  { shards, seen }: Pick<ReadSide, 'shards' | 'seen'>,
  user: UserId,
): Promise<PairEvent[]> {
  const history = await seen.live();
  const [stored, passes] = await Promise.all([eventsBy(shards, user), history.passesOf(user)]);
  const names = (await history.namesOf(stored.map(({ target }) => target))).set(userKey(user), user);
  const named = stored.filter(({ target }) => names.has(target));
  return named.map((event): PairEvent => ({ ...event, target: names.get(event.target)! })).concat(passes);
}
