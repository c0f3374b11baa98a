import { dayMs } from '../../projections/limits.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import type { Step } from '../../projections/seen/steps.ts';
import { isAmong, stepsOfEvents } from '../../projections/seen/steps.ts';
import { isSevered, pairEvents, pairStates, removedAmong } from '../../reads/visibility.ts';
import { ifUnavailable } from '../../schemas/errors.ts';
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
  /** With an Idempotency-Key it follows from that, so that a retry is the same event also where the key is not known. */
  id?: string;
}

/** In place of a match's id: Kafka has the swipe, and a match will follow if it makes one. */
export const pending = 'pending';

/** The id of the match that a swipe made, null if it made none, `pending`, or why it was refused. */
export type Outcome = string | null | Problem;

/** What is known of a swipe's pair before it. */
interface Before extends Claim {
  standing: Pick<Step, 'type' | 'atMs'>[];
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
  const duplicates = (await withinReach(services.stores, actor, repeated).catch(ifUnavailable)) ?? [];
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
  // Kafka times the swipe after a write that is in doubt, so without the answer it only may not be known for a repeat.
  const resolving = Promise.all(inDoubt.length > 0 ? [actor, ...inDoubt].map((user) => doubts.resolve(user)) : []);
  const isResolved = Boolean(await resolving.catch(ifUnavailable));
  const histories = await historiesOf(stores, actor, targets);
  return swipes.map(({ target, id }, index) => {
    const steps = histories[index]!;
    const claim = claims.get(target)!;
    const afterFailure = claim.afterFailure || !isResolved || (id !== undefined && isAmong(steps, id));
    return {
      afterFailure,
      isInDoubt: claim.isInDoubt,
      afterMs: Math.max(claim.afterMs, latestTimeOf(steps)),
      standing: afterFailure ? [] : standingSwipes(steps),
    };
  });
}

/** Without Redis, the matcher's table tells all but the passes. Without that too, nothing is known. */
async function historiesOf(
  { seen, shards }: Pick<ReadSide, 'seen' | 'shards'>,
  actor: UserId,
  targets: UserId[],
): Promise<Step[][]> {
  const whole = await seen
    .live()
    .then((model) => model.stepsWith(actor, targets))
    .catch(ifUnavailable);
  if (whole) return whole;
  const events = await pairEvents(shards, actor, targets).catch(ifUnavailable);
  return targets.map((_, index) => stepsOfEvents(actor, events?.[index] ?? []));
}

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
  const { atMs, state, deferred, isUnapplied } = await recorder.record(swipe, before.afterMs, place);
  turn.noteSwipe({ target, atMs });
  if (isUnapplied) turn.noteUnapplied(target);
  if (deferred) return pending;
  if (type === 'pass' || !state?.match || before.standing.some((one) => isLike(one.type))) return null;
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
function repeats(type: Swipe['type'], standing: Before['standing'], { settings }: Services): boolean {
  if (type === 'like') return standing.some((one) => isLike(one.type));
  if (type === 'super_like') return standing.some((one) => one.type === type);
  const last = standing.at(-1);
  return (
    last?.type === 'pass' &&
    last.atMs > Date.now() - (settings.cardsReturnAfterDays ?? Number.POSITIVE_INFINITY) * dayMs
  );
}
