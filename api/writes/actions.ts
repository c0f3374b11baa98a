// The writes that undo something. Each is timed after all that the pair has stored.

import type { Editions } from '../../projections/core/editions.ts';
import { isBlockOrUnblock } from '../../projections/core/event-hashes.ts';
import type { Seen } from '../../projections/seen/seen.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import { pairStates } from '../../reads/visibility.ts';
import { pairOf } from '../../schemas/pair.ts';
import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { readHistories } from '../../streams/matcher/histories.ts';
import { partnerIn } from '../../streams/matcher/standing-matches.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import { digestOf } from './attempts.ts';
import type { Action, Recorded } from './recorder.ts';

export async function act(
  { stores, recorder }: Services,
  action: Action,
  alsoAfter: PairEvent[] = [],
): Promise<Recorded> {
  const { actor, target } = action;
  if (actor === target) throw new Problem(400, 'self_block', 'Nobody can block themselves.');
  const [history] = await readHistories(stores.shards, [pairOf(actor, target)]);
  return recorder.record(action, [...history!.events, ...alsoAfter]);
}

export async function unmatch(services: Services, user: UserId, matchId: string): Promise<void> {
  const { shards } = services.stores;
  const other = await partnerIn(shards, user, matchId);
  // Asked even when there is no such match: a database that is recovering may not have it yet, and then this throws.
  const [state] = await pairStates(shards, user, [other ?? user]);
  if (!other || state!.match?.id !== matchId) throw new Problem(404, 'not_found', 'You have no such match.');
  await act(services, { type: 'unmatch', actor: user, target: other });
}

/** Returns whose card was taken back. */
export async function rewind(services: Services, user: UserId, idempotencyKey?: string): Promise<UserId> {
  const { stores, attempts } = services;
  let swipee: UserId | undefined;
  const digest = await attempts.run({ user, target: '', request: 'rewind', idempotencyKey }, async () => {
    swipee = await rewindLast(services, user);
    return digestOf(swipee);
  });
  swipee ??= (await ownSwipes(stores.seen, user)).flat().find(({ target }) => digestOf(target) === digest)?.target;
  if (!swipee) throw nothingToRewind(); // The swipee was erased since the first answer.
  return swipee;
}

const nothingToRewind = (): Problem => new Problem(404, 'nothing_to_rewind', 'There is no swipe to take back.');
const matched = (): Problem => new Problem(409, 'already_matched', 'The last swipe has made a match.');

/** Blocks are left out. Skipping a like that one has voided would take back the wrong swipe, and betray the block. */
async function ownSwipes(seen: Editions<Seen>, user: UserId): Promise<PairEvent[][]> {
  const byPerson = await (await seen.live()).eventsOf(user);
  return byPerson.map((events) => events.filter((event) => !isBlockOrUnblock(event)));
}

async function rewindLast(services: Services, user: UserId): Promise<UserId> {
  const { stores, attempts } = services;
  const standing = (await ownSwipes(stores.seen, user)).flatMap((events) => standingSwipes(user, events));
  const last = standing.toSorted((one, other) => one.atMs - other.atMs || (one.id < other.id ? -1 : 1)).at(-1);
  if (!last) throw nothingToRewind();
  const [before] = await pairStates(stores.shards, user, [last.target]);
  if (before!.match || before!.ended.some(({ endedAtMs }) => endedAtMs >= last.atMs)) throw matched();
  const { state } = await act(services, { type: 'rewind', actor: user, target: last.target }, [last]);
  if (state?.match) throw matched(); // The other's like came in between.
  await attempts.refund(user, last.target);
  return last.target;
}

/** When this returns, no read shows the user. The sweeper then takes their id out of other people's data. */
export async function erase({ stores, recorder }: Services, user: UserId): Promise<void> {
  await recorder.record({ type: 'erase', actor: user, target: user }, []);
  await recorder.recordProfile(user, null);
  for (const editions of stores.projections) {
    for (const model of await editions.all()) await model.forget([user]);
  }
}
