// Whether what a write was answered is true. Locks and keys are in Redis, so a loss of writes can excuse an answer.
import type { History, Loss, Race, Repeat, Span } from '../history.ts';
import { groupBy, pairOf } from './events.ts';
import type { Truth } from './truth.ts';

const overlaps = ({ sentAtMs, answeredAtMs }: Span, losses: Loss[]) =>
  losses.some(({ fromMs, toMs }) => fromMs <= answeredAtMs && sentAtMs <= toMs);

/** Either the rewind came first and nothing matched, or the like did, and both were told of the match. */
export function checkRaces({ races, losses }: History, { standing }: Truth) {
  const answered = races.filter(
    ({ rewindStatus, likeStatus }) => [200, 409].includes(rewindStatus) && likeStatus === 201,
  );
  const stands = ({ rewinder, liker }: Race) => standing.has(pairOf(rewinder, liker));
  const untrue = answered.filter(
    (race) => race.likeMatched !== stands(race) || (race.rewindStatus === 409) !== stands(race),
  );
  const violations = untrue
    .filter((race) => !overlaps(race, losses))
    .map((race) => `Race: ${stands(race) ? 'a' : 'no'} match stands after ${JSON.stringify(race)}`);
  const counts = {
    races: answered.length,
    racesInLoss: answered.filter((race) => overlaps(race, losses)).length,
    racesExcused: untrue.length - violations.length,
  };
  return { violations, counts };
}

/** One key gets one answer, and takes back at most one swipe. */
export function checkRepeats({ repeats, losses }: History, { events }: Truth) {
  const rewinds = groupBy(
    events.filter(({ type }) => type === 'rewind'),
    ({ actor }) => actor,
  );
  function faultOf({ user, answers }: Repeat) {
    const takenBack = new Set(rewinds.get(user)?.map(({ target }) => target));
    if (takenBack.size > 1) return `one key of ${user} took back ${takenBack.size} swipes`;
    return new Set(answers).size > 1 ? `one key of ${user} got two answers: ${answers.join(', ')}` : undefined;
  }
  const lostKeys = losses.filter(({ store }) => store === 'redis');
  // A user's last repeat is timed from their first request, so it spans all that their rewind depends on.
  const lastOf = new Map(repeats.map((repeat) => [repeat.user, repeat]));
  const faulty = repeats.filter(faultOf);
  const violations = faulty
    .filter(({ user }) => !overlaps(lastOf.get(user), lostKeys))
    .map((repeat) => `Retry: ${faultOf(repeat)}`);
  const counts = {
    repeats: repeats.filter(({ answers }) => answers.length > 1).length,
    repeatsExcused: faulty.length - violations.length,
  };
  return { violations, counts };
}
