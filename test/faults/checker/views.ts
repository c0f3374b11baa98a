import type { FinalView } from '../history.ts';
import { type Event, isLike, pairOf } from './events.ts';
import { blockingSinceMs, type Truth } from './truth.ts';

/** How a user stands with one other person at the end. */
function relationOf(user: string, other: string, { byPair, standing, erased, banned, underAge }: Truth) {
  const events = byPair.get(pairOf(user, other));
  const mineMs = blockingSinceMs(user, events);
  const theirsMs = blockingSinceMs(other, events);
  const isGone = erased.has(other) || banned.has(other) || theirsMs < Infinity;
  return {
    other,
    events,
    match: standing.get(pairOf(user, other)),
    isBlocked: mineMs < Infinity,
    // Someone who is banned or blocks the user looks like someone erased. Only a block that the user made first stays in view.
    isGone,
    wasGoneFirst: erased.has(other) || theirsMs < mineMs,
    isHidden: isGone || mineMs < Infinity || banned.has(user) || underAge.has(user) || underAge.has(other),
    // With nothing undone, the rule is plain: a like waits until the user swipes back.
    isPlain: events.every((event) => isLike(event) || event.type === 'pass'),
  };
}

type Relation = ReturnType<typeof relationOf>;

/** At rest, a user's reads hold all that is in the log (G1), and are what the log adds up to (G3). */
export function* checkView(view: FinalView, truth: Truth) {
  const { user } = view;
  const relations = (truth.partners.get(user) ?? []).map((other) => relationOf(user, other, truth));
  const visible = relations.filter(({ isHidden }) => !isHidden);

  yield* checkExport(view, relations);
  if (truth.withProfile.has(user) && view.name !== user) yield `G1: the profile of ${user} is in no store`;

  if (view.isBanned !== truth.banned.has(user)) yield `G3: the export of ${user} is wrong about their ban`;

  yield* compare(
    `matches of ${user}`,
    view.matches.map(({ user: other, match_id, matched_at }) => `${other.id} ${match_id} ${matched_at}`),
    visible.flatMap(({ other, match }) => (match ? `${other} ${match.match_id} ${match.matched_at}` : [])),
  );

  const blocked = relations.filter(({ isBlocked, wasGoneFirst }) => isBlocked && !wasGoneFirst);
  yield* compare(
    `blocks of ${user}`,
    view.blocked,
    blocked.map(({ other }) => other),
  );

  const unjudged = new Set(visible.filter(({ isPlain }) => !isPlain).map(({ other }) => other));
  const waits = (events: Event[]) => events.some(isLike) && events.every(({ target }) => target === user);
  yield* compare(
    `likes of ${user}`,
    view.likers.filter((liker) => !unjudged.has(liker)),
    visible.filter(({ isPlain, events }) => isPlain && waits(events)).map(({ other }) => other),
  );
}

function* checkExport({ user, actions }: FinalView, relations: Relation[]) {
  const stored = new Set(actions.map(({ type, user_id, at }) => `${type} ${user_id} ${Date.parse(at)}`));
  for (const { events, isGone, wasGoneFirst } of relations) {
    for (const event of events.filter(({ actor }) => actor === user)) {
      const isDue = event.type.endsWith('block') ? !wasGoneFirst : !isGone;
      const isThere = stored.has(`${event.type} ${event.target} ${event.atMs}`);
      if (isDue && !isThere) yield `G1: in no store: ${JSON.stringify(event)}`;
      if (!isDue && isThere) yield `G4: the export of ${user} names someone who has gone: ${JSON.stringify(event)}`;
    }
  }
}

export function* compare(what: string, shown: string[], due: string[], guarantee = 'G3') {
  for (const one of due) if (!shown.includes(one)) yield `${guarantee}: the ${what} lack ${one}`;
  for (const one of shown) if (!due.includes(one)) yield `${guarantee}: the ${what} should not hold ${one}`;
  if (new Set(shown).size < shown.length) yield `${guarantee}: the ${what} hold someone twice`;
}
