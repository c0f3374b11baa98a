import { isUnderAge } from '../../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { loadStoredProfiles } from '../../reads/cards.ts';
import { notesOf } from '../../reads/match-list.ts';
import type { VisibilityStores } from '../../reads/visibility.ts';
import { hasBan, pairStates, showable } from '../../reads/visibility.ts';
import { ifUnavailable } from '../../schemas/errors.ts';
import { numberedIdOf } from '../../schemas/ids.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { apiLimits } from '../limits.ts';
import type { Plan } from '../plans.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import type { Outcome, Swipe } from './record-swipes.ts';
import { pending, recordSwipes } from './record-swipes.ts';

export interface SwipeAnswer {
  status: 'recorded';
  /** A shard is down or catching up. If the swipe makes a match, that follows. */
  pending?: true;
  match?: {
    matched: true;
    match_id: string;
    matched_user: { id: string; name?: string; photo_url?: string | null };
    note?: string;
  };
}

export interface SwipeRefusal {
  status: 'refused';
  code: string;
  detail: string;
}

const requestOf = ({ type, target, note }: Swipe): string =>
  note === undefined ? `${type} ${target}` : `${type} ${target} ${note}`;

export async function swipe(
  services: Services,
  given: Swipe,
  plan: Plan,
  idempotencyKey?: string,
): Promise<SwipeAnswer> {
  const { stores, attempts } = services;
  const attempt = { user: given.actor, targets: [given.target], request: requestOf(given), idempotencyKey };
  let firstAnswer: SwipeAnswer | undefined;
  const matchId = await attempts.run(attempt, async (turn) => {
    const [outcome = null] = await recordSwipes(services, [withId(given, idempotencyKey, 0)], plan, turn);
    if (outcome instanceof Problem) throw outcome;
    firstAnswer = await answerOf(stores, given, outcome);
    return firstAnswer.pending ? pending : outcome;
  });
  return firstAnswer ?? repeatedAnswerOf(stores, given, matchId);
}

/** As if each were sent when the one before had been answered. A `Problem` stands for one that is malformed. */
export async function swipeBatch(
  services: Services,
  user: UserId,
  given: readonly (Swipe | Problem)[],
  plan: Plan,
  idempotencyKey?: string,
): Promise<(SwipeAnswer | SwipeRefusal)[]> {
  const { stores, attempts } = services;
  const sound = given.filter((one): one is Swipe => !(one instanceof Problem));
  const swipes = sound.map((one, place) => withId(one, idempotencyKey, place));
  const targets = [...new Set(swipes.map(({ target }) => target))];
  const request = idempotencyKey === undefined ? '' : JSON.stringify(swipes.map(requestOf));
  const answersOf = (
    results: (string | null | SwipeRefusal)[],
    answer: typeof repeatedAnswerOf,
  ): Promise<(SwipeAnswer | SwipeRefusal)[]> =>
    Promise.all(
      results.map((result, index) =>
        result && typeof result === 'object' ? result : answer(stores, swipes[index]!, result),
      ),
    );

  let firstAnswers: (SwipeAnswer | SwipeRefusal)[] | undefined;
  const remembered = await attempts.run({ user, targets, request, idempotencyKey }, async (turn) => {
    const outcomes: Outcome[] = [];
    for (const run of runsOf(swipes))
      outcomes.push(...(await recordSwipes(services, run, plan, turn, outcomes.length)));
    const results = outcomes.map((outcome) => (outcome instanceof Problem ? refusalOf(outcome) : outcome));
    firstAnswers = await answersOf(results, answerOf);
    return results;
  });
  const answers = firstAnswers ?? (await answersOf(remembered, repeatedAnswerOf));
  return given.map((one) => (one instanceof Problem ? refusalOf(one) : answers.shift()!));
}

/** A key is remembered for a day, and may then stand for another swipe. So the day is part of the id. */
function withId(given: Swipe, idempotencyKey: string | undefined, place: number): Swipe {
  if (idempotencyKey === undefined) return given;
  const day = Math.floor(Date.now() / apiLimits.attemptKeptMs);
  return { ...given, id: numberedIdOf([day, place, given.actor, requestOf(given), idempotencyKey].join(' ')) };
}

/** Cuts them wherever someone comes up again, since that swipe depends on the earlier one. */
function runsOf(swipes: readonly Swipe[]): Swipe[][] {
  const runs: Swipe[][] = [];
  for (const one of swipes) {
    const run = runs.at(-1);
    if (!run || run.some(({ target }) => target === one.target)) runs.push([one]);
    else run.push(one);
  }
  return runs;
}

function refusalOf({ code, message }: Problem): SwipeRefusal {
  return { status: 'refused', code, detail: message };
}

/** A block or an erasure since the first answer outranks the promise to repeat it. */
async function repeatedAnswerOf(stores: VisibilityStores, given: Swipe, matchId: string | null): Promise<SwipeAnswer> {
  if (matchId === pending) return answerOf(stores, given, matchId);
  const isShown = matchId && (await showable(stores, given.actor, [given.target])).has(given.target);
  return answerOf(stores, given, isShown ? matchId : null);
}

/** Nobody is told of a match while either of the two is banned or under age. */
async function answerOf(
  { profiles, shards }: Pick<ReadSide, 'profiles' | 'shards'>,
  { actor, target: id }: Swipe,
  matchId: string | null,
): Promise<SwipeAnswer> {
  if (!matchId) return { status: 'recorded' };
  const reading =
    matchId === pending
      ? undefined
      : Promise.all([loadStoredProfiles(profiles, [actor, id]), pairStates(shards, actor, [id])]);
  const found = await reading?.catch(ifUnavailable);
  if (!found) return { status: 'recorded', pending: true };
  const [both, [state]] = found;
  if (hasBan(state!) || both.some(isUnderAge)) return { status: 'recorded' };
  const profile = both.find(({ user_id }) => user_id === id)?.profile;
  const matchedUser = profile ? { id, name: profile.name, photo_url: profile.photos[0] ?? null } : { id };
  const { note } = notesOf(state!, actor, id);
  return { status: 'recorded', match: { matched: true, match_id: matchId, matched_user: matchedUser, note } };
}
