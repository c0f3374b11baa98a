import type { Editions } from '../../projections/core/editions.ts';
import type { Inbox } from '../../projections/inbox/inbox.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { lastSwipe } from '../../projections/seen/standing-swipes.ts';
import type { VisibilityStores } from '../../reads/visibility.ts';
import { isGone, pairEvents, pairStates, verdictsOn } from '../../reads/visibility.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { numberedIdSource } from '../../schemas/ids.ts';
import { pairOf } from '../../schemas/pair.ts';
import { latestTimeOf } from '../../schemas/pair-event.ts';
import { type PairState, pairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import { type Attempt, digestOf, type Intent } from './attempts.ts';
import { withPairLock } from './pair-lock.ts';
import type { RecentSwipe, RecentSwipes } from './recent-swipes.ts';
import { forgetSwipe, readRecentSwipes } from './recent-swipes.ts';
import type { Action } from './recorder.ts';

const nextId = numberedIdSource();

const nothingToRewind = (): Problem => new Problem(404, 'nothing_to_rewind', 'There is no swipe to take back.');
const matched = (): Problem => new Problem(409, 'already_matched', 'The swipe has made a match.');

/** Returns whose card was taken back. */
export async function rewind(services: Services, user: UserId, idempotencyKey?: string): Promise<UserId> {
  const { stores, attempts, doubts } = services;
  const attempt = { user, targets: [''], request: 'rewind', idempotencyKey };
  let swipee: UserId | undefined;
  const digest = await attempts.run(attempt, async (turn) => {
    await attempts.ifInDoubt(user, () => doubts.resolve(user));
    try {
      const { target, intent } = await chooseSwipe(services, attempt);
      await takeBack(services, user, target, intent, async () => {
        await attempts.noteIntent(attempt, intent);
        turn.beginWrite('');
      });
      await forgetSwipe(stores.redis, user, target);
      swipee = target;
    } catch (error) {
      if (error instanceof Problem) await attempts.forgetIntent(attempt); // A refusal is an answer too.
      throw error;
    }
    await attempts.forgetIntent(attempt);
    return digestOf(swipee);
  });
  return swipee ?? targetOf(stores, user, digest);
}

/** Takes back all of the user's swipes on one person, however old. */
export async function takeBackSwipesOn(services: Services, user: UserId, target: UserId): Promise<void> {
  const { stores, attempts, doubts } = services;
  if (user === target) throw nothingToRewind();
  await attempts.run({ user, targets: [''], request: 'take back' }, async (turn) => {
    await attempts.ifInDoubt(user, () => doubts.resolve(user));
    const swipedAtMs = await lastSwipeTimeOn(stores, user, target);
    if (swipedAtMs === undefined) throw nothingToRewind();
    await takeBack(services, user, target, { id: nextId(), swipedAtMs }, async () => turn.beginWrite(''));
    await forgetSwipe(stores.redis, user, target);
    return null;
  });
}

/** Undefined if no swipe stands, and 0 for one that only a filter of format 1 holds. */
async function lastSwipeTimeOn(
  stores: Pick<ReadSide, 'shards' | 'seen' | 'redis'>,
  user: UserId,
  target: UserId,
): Promise<number | undefined> {
  const [state] = await pairStates(stores.shards, user, [target]);
  if (isGone(target, state!)) return (await readRecentSwipes(stores.redis, stores.shards.any, user)).timeOf(target);

  const seen = await stores.seen.live();
  const [[steps], swiped] = await Promise.all([seen.stepsWith(user, [target]), seen.among(user, [target])]);
  return lastSwipe(steps!)?.atMs ?? state!.likes.get(user)?.atMs ?? (swiped.has(target) ? 0 : undefined);
}

/** The last that stands or, for a retry, the one that the failed try was after. */
async function chooseSwipe(
  { stores, attempts }: Services,
  attempt: Attempt,
): Promise<{ target: UserId; intent: Intent }> {
  const { user, idempotencyKey } = attempt;
  const [recent, earlier] = await Promise.all([
    readRecentSwipes(stores.redis, stores.shards.any, user),
    attempts.intentOf(attempt),
  ]);
  const { newestMs, last } = await lastStandingSwipe(stores, user, recent);
  const isRetry = earlier && (idempotencyKey !== undefined || newestMs <= earlier.swipedAtMs);
  if (isRetry) return { target: await targetOf(stores, user, earlier.target), intent: earlier };
  if (!last) throw nothingToRewind();
  return { target: last.target, intent: { target: digestOf(last.target), id: nextId(), swipedAtMs: last.atMs } };
}

/** An older swipe on someone erased can't be found, so one on someone who blocks the user is passed over too. */
async function lastStandingSwipe(
  { seen, shards }: Pick<ReadSide, 'seen' | 'shards'>,
  user: UserId,
  recent: RecentSwipes,
): Promise<{ newestMs: number; last: RecentSwipe | undefined }> {
  const [onErased] = recent.onErased.toSorted((one, other) => other.atMs - one.atMs);
  let newestMs = onErased?.atMs ?? 0;
  for await (const page of (await seen.live()).lastSwipes(user)) {
    const standing = page.filter((swipe): swipe is RecentSwipe => swipe.atMs !== undefined);
    newestMs = Math.max(newestMs, latestTimeOf(standing));
    // One by one, so that only the shard of the one who is taken back must answer.
    for (const last of standing) {
      const { target } = last;
      if (recent.timeOf(target) === undefined && isGone(target, (await pairStates(shards, user, [target]))[0]!))
        continue;
      return { newestMs, last: onErased && onErased.atMs > last.atMs ? onErased : last };
    }
  }
  return { newestMs, last: onErased };
}

async function targetOf(
  { seen, shards }: Pick<ReadSide, 'seen' | 'shards'>,
  user: UserId,
  digest: string,
): Promise<UserId> {
  for await (const page of (await seen.live()).lastSwipes(user)) {
    const target = page.find((swipe) => digestOf(swipe.target) === digest)?.target;
    if (!target) continue;
    if (isGone(target, (await pairStates(shards, user, [target]))[0]!)) break;
    return target;
  }
  throw nothingToRewind();
}

function takeBack(
  { stores, settings, recorder, quotas, doubts }: Services,
  user: UserId,
  target: UserId,
  intent: Pick<Intent, 'id' | 'swipedAtMs'>,
  beforeWrite: () => Promise<void>,
): Promise<void> {
  const action: Action = { type: 'rewind', actor: user, target, id: intent.id };
  return withPairLock(stores.redis, settings, action, async ({ isInDoubt, write }) => {
    if (isInDoubt) await Promise.all([doubts.resolve(action.actor), doubts.resolve(target)]);
    const [events] = await pairEvents(stores.shards, action.actor, [target]);
    const before = pairState(pairOf(action.actor, target), events!);
    // The failed try was made after all, and no match has outrun it.
    const made = events!.find(({ type, id }) => type === 'rewind' && id === intent.id);
    if (made && (before.match?.atMs ?? Number.POSITIVE_INFINITY) > made.atMs) {
      if (!before.likes.has(action.actor)) await quotas.refund(action.actor, target);
      return;
    }
    if (await hasMatched(stores.inbox, action, before, intent.swipedAtMs))
      throw await refusalOfMatched(stores, user, target);
    await beforeWrite();
    const { state, deferred } = await write(() =>
      recorder.record(action, Math.max(intent.swipedAtMs, latestTimeOf(events!))),
    );
    if (deferred)
      throw new RequiteError('UNAVAILABLE', 'The database is recovering, so it is not known if the swipe has matched.');
    // The other's like came through Kafka in between.
    if (state?.match) throw await refusalOfMatched(stores, user, target);
    await quotas.refund(action.actor, target);
  });
}

/** A 409 would tell of a match that is withheld. */
async function refusalOfMatched(stores: VisibilityStores, user: UserId, target: UserId): Promise<Problem> {
  const { state, isWithheld } = (await verdictsOn(stores, user, [target])).get(target)!;
  return isWithheld && state.match ? nothingToRewind() : matched();
}

async function hasMatched(
  inbox: Editions<Inbox>,
  { actor, target }: Action,
  { match, ended, erasedAtMs }: PairState,
  swipedAtMs: number,
): Promise<boolean> {
  if (match || ended.some(({ endedAtMs }) => endedAtMs >= swipedAtMs)) return true;
  // The purge has taken the other's like. The user's own notices are what is left of the match.
  return erasedAtMs !== undefined && (await inbox.live()).hasMatchWith(actor, target, swipedAtMs, erasedAtMs);
}
