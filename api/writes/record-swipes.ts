import { dayMs } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import type { Step } from '../../projections/seen/steps.ts';
import { isSevered, pairStates, removedAmong } from '../../reads/visibility.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { isLike, latestTimeOf } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { allEnded } from '../../stores/postgres/shards/shards.ts';
import type { Plan } from '../plans.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import type { Claim, Turn } from './attempts.ts';
import type { Recorder } from './recorder.ts';

export interface Swipe {
  type: 'like' | 'super_like' | 'pass';
  actor: UserId;
  target: UserId;
  note?: string;
  trace?: string;
}

/** The id of the match that a swipe made, null if it made none, or why it was refused. */
export type Outcome = string | null | Problem;

/** What is known of a swipe's pair before it. */
interface Before extends Claim {
  standing: Step[];
}

/** One user's swipes on different people, in order. Those of a batch have places in it, from `firstPlace` on. */
export async function recordSwipes(
  services: Services,
  swipes: readonly Swipe[],
  plan: Plan,
  turn: Turn,
  firstPlace?: number,
): Promise<Outcome[]> {
  const { actor } = swipes[0]!;
  const before = await readPairs(services, actor, swipes, turn);
  const repeated = swipes.filter(({ type }, index) => repeats(type, before[index]!.standing, services));
  const duplicates = await withinReach(services.stores, actor, repeated);
  const refusals = await services.quotas.draw(
    actor,
    plan,
    swipes.filter((swipe) => !duplicates.includes(swipe)),
  );
  for (const swipe of duplicates)
    refusals.set(swipe, new Problem(400, 'duplicate_swipe', 'This swipe has been made already.'));
  return allEnded(
    swipes.map(
      async (swipe, index) =>
        refusals.get(swipe) ??
        write(
          services.recorder,
          swipe,
          before[index]!,
          turn,
          firstPlace === undefined ? undefined : firstPlace + index,
        ),
    ),
  );
}

async function readPairs(
  { stores, doubts }: Services,
  actor: UserId,
  swipes: readonly Swipe[],
  { claims }: Turn,
): Promise<Before[]> {
  const targets = swipes.map(({ target }) => target);
  const inDoubt = targets.filter((target) => claims.get(target)!.isInDoubt);
  if (inDoubt.length > 0) await Promise.all([actor, ...inDoubt].map((user) => doubts.resolve(user)));
  const histories = await (await stores.seen.live()).stepsWith(actor, targets);
  return histories.map((steps, index) => {
    const { afterFailure, afterMs, isInDoubt } = claims.get(targets[index]!)!;
    return {
      afterFailure,
      isInDoubt,
      afterMs: Math.max(afterMs, latestTimeOf(steps)),
      standing: afterFailure ? [] : standingSwipes(steps),
    };
  });
}

/** Returns the id of the match that the swipe made. */
async function write(
  recorder: Recorder,
  swipe: Swipe,
  before: Before,
  turn: Turn,
  place: number | undefined,
): Promise<string | null> {
  const { type, target } = swipe;
  turn.beginWrite(target);
  const startMs = performance.now();
  const { atMs, state, deferred } = await recorder.record(swipe, before.afterMs, place);
  turn.noteSwipe({ target, atMs });
  if (type === 'pass') return null;
  if (deferred)
    throw new RequiteError('UNAVAILABLE', 'The database is recovering, so it is not known if a like matches.');
  if (!state?.match || before.standing.some((one) => isLike(one.type))) return null;
  // After a lost reply the producer sends the like again, and it counts from the copy that Kafka took first.
  const earliestMs = atMs - Math.ceil(performance.now() - startMs);
  // An older match was made by a like that the history has yet to get, or else by the attempt that failed.
  return state.match.atMs >= earliestMs || before.afterFailure ? state.match.id : null;
}

/** A repeat on anyone else gets the plain answer, or it would tell a block from a deleted account. */
async function withinReach(
  stores: Pick<ReadSide, 'shards' | 'profiles' | 'settings'>,
  user: UserId,
  swipes: Swipe[],
): Promise<Swipe[]> {
  if (swipes.length === 0) return swipes;
  const others = swipes.map(({ target }) => target);
  const [states, removed] = await Promise.all([pairStates(stores.shards, user, others), removedAmong(stores, others)]);
  return swipes.filter(
    ({ target }, index) => !isSevered(states[index]!) && (!removed.has(target) || states[index]!.match),
  );
}

/** A super like on top of a like is news, and so is a pass on a card that has come round again. */
function repeats(type: Swipe['type'], standing: Step[], { settings }: Services): boolean {
  if (type === 'like') return standing.some((one) => isLike(one.type));
  if (type === 'super_like') return standing.some((one) => one.type === type);
  const last = standing.at(-1);
  return (
    last?.type === 'pass' &&
    last.atMs > Date.now() - (settings.cardsReturnAfterDays ?? Number.POSITIVE_INFINITY) * dayMs
  );
}
