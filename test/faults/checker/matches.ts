import type { ModelMatch } from '../../support/naive-model.ts';
import type { History } from '../history.ts';
import { type Event, groupBy, isLike, pairOf } from './events.ts';
import type { Logged } from './log.ts';
import type { Truth } from './truth.ts';

type Announcement = Logged['value'];

const standingAfter = (last: Announcement | undefined) => (last?.type === 'match_ended' ? undefined : last);

/** In no order of arrival can such a pair's match end. */
const onlySwiped = (events: Event[] = []) => events.every((event) => isLike(event) || event.type === 'pass');

/** G2 and G3: match-events tells each change once and in order, and ends where the model does. */
export function* checkAnnouncements(records: Logged[], standing: ModelMatch[], byPair: Map<string, Event[]>) {
  const announced = groupBy(records, ({ value }) => `${value.user_a} ${value.user_b}`);
  const expected = new Map(standing.map((match) => [pairOf(match.user_a, match.user_b), match]));
  for (const pair of new Set([...announced.keys(), ...expected.keys()])) {
    const told = (announced.get(pair) ?? []).map(({ value }) => value);
    yield* checkSequence(pair, told, byPair.get(pair));
    yield* checkOutcome(pair, standingAfter(told.at(-1)), expected.get(pair));
  }
}

function* checkSequence(pair: string, told: Announcement[], events: Event[] | undefined) {
  let previous: Announcement | undefined;
  for (const next of told) {
    yield* checkStep(pair, previous, next);
    if (next.type === 'match_ended' && onlySwiped(events)) yield `G2: ended for no cause: ${pair}`;
    previous = next;
  }
}

function* checkStep(pair: string, previous: Announcement | undefined, { type, version, match_id }: Announcement) {
  const before = previous?.version ?? 0;
  const match = standingAfter(previous);
  const canFollow = type === 'match_created' ? !match : match?.match_id === match_id;
  if (version <= before) yield `G2: doubled: ${pair} has version ${version} after ${before}`;
  else if (version > before + 1) yield `G2: gap: ${pair} has version ${version} after ${before}`;
  else if (!canFollow) yield `G2: out of order: ${type} can't be version ${version} of ${pair}`;
}

function* checkOutcome(pair: string, match: Announcement | undefined, due: ModelMatch | undefined) {
  if (due && !match) yield `G2: lost: the match of ${pair}`;
  else if (match && !due) yield `G2: should not stand: the match of ${pair}`;
  else if (due && (due.match_id !== match.match_id || Date.parse(due.matched_at) !== match.occurred_at)) {
    yield `G3: announced ${JSON.stringify(match)}, and not ${JSON.stringify(due)}`;
  }
}

/** G5: while a rebuild runs, every read is answered, and no list lacks a match that was there before. */
export function* checkCalmRebuild({ calmRebuild, reads, holds }: History, { byPair, bans }: Truth) {
  if (!calmRebuild) return;
  const { caughtUpToMs, fromMs, toMs } = calmRebuild;
  const likersBefore = (events: Event[]) =>
    new Set(events.filter((event) => isLike(event) && event.loggedAtMs < caughtUpToMs).map(({ actor }) => actor));
  const lasting = [...byPair.values()]
    .filter(onlySwiped)
    .map(likersBefore)
    .filter((two) => ![...two].some((user) => bans.has(user)))
    .filter((two) => two.size === 2 && !holds.some(({ user, reason }) => reason === 'under age' && two.has(user)));
  const during = reads.filter(({ sentAtMs }) => sentAtMs >= fromMs && sentAtMs <= toMs);
  if (during.length === 0) yield 'G5: nothing was read during the rebuild';
  for (const read of during) {
    const { what, viewer, status, shown } = read;
    if (status === 0 || status >= 500) yield `G5: not served during the rebuild: ${JSON.stringify(read)}`;
    if (what !== 'matches' || status !== 200) continue;
    for (const other of lasting.filter((two) => two.has(viewer)).flatMap((two) => [...two])) {
      if (other !== viewer && !shown.includes(other)) yield `G5: ${other} left ${viewer}'s matches during the rebuild`;
    }
  }
}
