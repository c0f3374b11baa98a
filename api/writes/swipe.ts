import { dayMs } from '../../projections/limits.ts';
import { isUnderAge } from '../../projections/profiles/stored-profile.ts';
import type { ReadSide } from '../../projections/read-side.ts';
import { standingSwipes } from '../../projections/seen/standing-swipes.ts';
import { loadStoredProfiles } from '../../reads/cards.ts';
import { notesOf } from '../../reads/match-list.ts';
import { hasBan, isSevered, pairStates, removedAmong, showable } from '../../reads/visibility.ts';
import { RequiteError } from '../../schemas/errors.ts';
import { isLike, latestTimeOf, type PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Plan } from '../plans.ts';
import { Problem } from '../problems.ts';
import type { Services } from '../services.ts';
import type { Turn } from './attempts.ts';

export interface Swipe {
  type: 'like' | 'super_like' | 'pass';
  actor: UserId;
  target: UserId;
  note?: string;
  trace?: string;
}

export interface SwipeAnswer {
  status: 'recorded';
  match?: {
    matched: true;
    match_id: string;
    matched_user: { id: string; name?: string; photo_url?: string | null };
    note?: string;
  };
}

export async function swipe(
  services: Services,
  given: Swipe,
  { quotas }: Plan,
  idempotencyKey?: string,
): Promise<SwipeAnswer> {
  const { stores, attempts } = services;
  const { type, actor, target, note } = given;
  if (actor === target) throw new Problem(400, 'self_swipe', 'Nobody can swipe on themselves.');
  const attempt = {
    user: actor,
    target,
    request: note === undefined ? `${type} ${target}` : `${type} ${target} ${note}`,
    idempotencyKey,
    quota: type === 'pass' || quotas[type] === undefined ? undefined : { kind: type, most: quotas[type] },
  };

  let firstAnswer: SwipeAnswer | undefined;
  const matchId = await attempts.run(attempt, async (turn) => {
    const made = await recordSwipe(services, given, turn);
    // Still within the attempt: if the card can't be read, the swipe may be sent again.
    firstAnswer = await answerOf(stores, given, made);
    return made;
  });
  if (firstAnswer) return firstAnswer;
  // A block or an erasure since the first answer outranks the promise to repeat it.
  const shown = matchId && (await showable(stores, actor, [target])).has(target);
  return answerOf(stores, given, shown ? matchId : null);
}

/** Returns the id of the match that the swipe made. */
async function recordSwipe(services: Services, given: Swipe, turn: Turn): Promise<string | null> {
  const { stores, recorder } = services;
  const { type, actor, target } = given;
  if (turn.isInDoubt) await Promise.all([actor, target].map((user) => services.doubts.resolve(user)));
  const earlier = (await (await stores.seen.live()).hashes.between([[actor, target]]))[0]!;
  const standing = turn.afterFailure ? [] : standingSwipes(actor, earlier);
  if (repeats(type, standing, services) && !(await isOutOfReach(stores, actor, target))) {
    throw new Problem(400, 'duplicate_swipe', 'This swipe has been made already.');
  }
  turn.beginWrite();
  const startMs = performance.now();
  const { atMs, state, deferred } = await recorder.record(given, Math.max(turn.afterMs, latestTimeOf(earlier)));
  turn.noteSwipe(atMs);
  if (type === 'pass') return null;
  if (deferred)
    throw new RequiteError('UNAVAILABLE', 'The database is recovering, so it is not known if a like matches.');
  if (!state?.match || standing.some((one) => isLike(one.type))) return null;
  // After a lost reply the producer sends the like again, and it counts from the copy that Kafka took first.
  const earliestMs = atMs - Math.ceil(performance.now() - startMs);
  // An older match was made by a like that Redis no longer holds exactly, or else by the attempt that failed.
  return state.match.atMs >= earliestMs || turn.afterFailure ? state.match.id : null;
}

/** A repeat on such a person gets the plain answer, or it would tell a block from a deleted account. */
async function isOutOfReach(
  stores: Pick<ReadSide, 'shards' | 'profiles' | 'settings'>,
  user: UserId,
  other: UserId,
): Promise<boolean> {
  const [[state], removed] = await Promise.all([
    pairStates(stores.shards, user, [other]),
    removedAmong(stores, [other]),
  ]);
  return isSevered(state!) || (removed.has(other) && !state!.match);
}

/** Nobody is told of a match while either of the two is banned or under age. */
async function answerOf(
  { profiles, shards }: Pick<ReadSide, 'profiles' | 'shards'>,
  { actor, target: id }: Swipe,
  matchId: string | null,
): Promise<SwipeAnswer> {
  if (!matchId) return { status: 'recorded' };
  const [both, [state]] = await Promise.all([
    loadStoredProfiles(profiles, [actor, id]),
    pairStates(shards, actor, [id]),
  ]);
  if (hasBan(state!) || both.some(isUnderAge)) return { status: 'recorded' };
  const profile = both.find(({ user_id }) => user_id === id)?.profile;
  const matchedUser = profile ? { id, name: profile.name, photo_url: profile.photos[0] ?? null } : { id };
  const { note } = notesOf(state!, actor, id);
  return { status: 'recorded', match: { matched: true, match_id: matchId, matched_user: matchedUser, note } };
}

/** A super like on top of a like is news, and so is a pass on a card that has come round again. */
function repeats(type: Swipe['type'], standing: PairEvent[], { settings }: Services): boolean {
  if (type === 'like') return standing.some((one) => isLike(one.type));
  if (type === 'super_like') return standing.some((one) => one.type === type);
  const last = standing.at(-1);
  return (
    last?.type === 'pass' &&
    last.atMs > Date.now() - (settings.cardsReturnAfterDays ?? Number.POSITIVE_INFINITY) * dayMs
  );
}
