// Blocks, unblocks, unmatches and erasure.

import { pairStates } from '../../reads/visibility.ts';
import { ifUnavailable } from '../../schemas/errors.ts';
import { pairOf } from '../../schemas/pair.ts';
import { latestTimeOf } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { readHistories } from '../../streams/matcher/histories.ts';
import { partnerIn } from '../../streams/matcher/standing-matches.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import { withPairLock } from './pair-lock.ts';
import type { Action, Recorded } from './recorder.ts';

/** Writes a block, an unblock or an unmatch, timed after all that the pair has stored. */
export function act({ stores, recorder, settings, doubts }: Services, action: Action): Promise<Recorded> {
  const { type, actor, target } = action;
  if (actor === target) throw new Problem(400, 'self_block', 'Nobody can block themselves.');
  return withPairLock(stores.redis, settings, action, async ({ isInDoubt, write }) => {
    const resolving = Promise.all(isInDoubt ? [doubts.resolve(actor), doubts.resolve(target)] : []);
    // A protective act waits for no worker.
    await resolving.catch(type === 'unblock' ? ifRedisDown() : () => {});
    const [history] = await readHistories(stores.shards, [pairOf(actor, target)]);
    return write(() => recorder.record(action, latestTimeOf(history!.events)));
  });
}

export async function unmatch(services: Services, user: UserId, matchId: string): Promise<void> {
  const { shards } = services.stores;
  const other = await partnerIn(shards, user, matchId);
  // Asked even when there is no such match: a database that is recovering may not have it yet, and then this throws.
  const [state] = await pairStates(shards, user, [other ?? user]);
  if (!other || state!.match?.id !== matchId) throw new Problem(404, 'not_found', 'You have no such match.');
  await act(services, { type: 'unmatch', actor: user, target: other, matchId });
}

/** When this returns, no read shows the user. The sweeper then takes their id out of other people's data. */
export async function erase(services: Services, user: UserId): Promise<void> {
  await services.recorder.record({ type: 'erase', actor: user, target: user }, 0);
  await forgetErased(services, user);
}

export async function forgetErased(
  { stores, recorder }: Pick<Services, 'stores' | 'recorder'>,
  user: UserId,
): Promise<void> {
  await recorder.recordProfile(user, null);
  for (const editions of stores.projections) {
    for (const model of await editions.all()) await model.forget([user]).catch(ifUnavailable); // The sweeper does it again.
  }
}
