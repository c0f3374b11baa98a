// What the readers must answer, worked out from the whole history each time, with nothing from the engine.
import { expectedMatches, inModelOrder, isBlocking, type ModelEvent, matchesBetween } from './naive-model.ts';

const author = (event: ModelEvent) => event.swiper_id ?? event.actor_id;
const object = (event: ModelEvent) => event.swipee_id ?? event.target_id;
const isLike = ({ type }: ModelEvent) => type.endsWith('like');
const order = (x: string, y: string) => Number(x > y) - Number(x < y);

function between(events: ModelEvent[], one: string, other: string) {
  const identity = (event: ModelEvent) => `${author(event)} ${event.type} ${event.event_id}`;
  return events
    .filter((event) => [one, other].includes(author(event)) && [one, other].includes(object(event)))
    .sort(inModelOrder)
    .filter((event, index, all) => all.findIndex((same) => identity(same) === identity(event)) === index);
}

/** When the user's standing block began. */
function blockedSince(user: string, history: ModelEvent[]) {
  const lastFree = history.findLastIndex((_, index) => !isBlocking(user, history.slice(0, index + 1)));
  return history[lastFree + 1]?.occurred_at;
}

/** A block of someone who had blocked the user before is not listed, like one of someone erased. */
function listsBlock(user: string, other: string, history: ModelEvent[]) {
  return isBlocking(user, history) && !(blockedSince(other, history) < blockedSince(user, history));
}

const isBlocked = (past: ModelEvent[]) => past.some((event) => isBlocking(author(event), past));

/** The user's swipes after the last rewind, and after the last like that a block voided. */
function swipesThatCount(user: string, history: ModelEvent[]) {
  let from = 0;
  const swipesUpTo = (end: number) => history.slice(from, end).filter((event) => event.swiper_id === user);
  for (let end = 1; end <= history.length; end++) {
    const swipes = swipesUpTo(end);
    if (swipes.at(-1)?.type === 'rewind' || (swipes.some(isLike) && isBlocked(history.slice(0, end)))) from = end;
  }
  return swipesUpTo(history.length);
}

export function expectedReads(events: ModelEvent[], user: string, people: string[]) {
  const isErased = (who: string) => events.some(({ type, target_id }) => type === 'erase' && target_id === who);
  const others = people.filter((other) => other !== user && !isErased(other) && !isErased(user));
  const showable = others.filter((other) => !isBlocked(between(events, user, other)));
  const seen = others.filter((other) => swipesThatCount(user, between(events, user, other)).length > 0);
  const likes = showable
    .filter((other) => !seen.includes(other))
    .filter((other) => matchesBetween(events, user, other).every(({ ended }) => ended?.reason === 'blocked'))
    .map((id) => ({ id, likes: swipesThatCount(id, between(events, user, id)).filter(isLike) }))
    .filter(({ likes }) => likes.length > 0)
    .map(({ id, likes }) => ({ id, at: likes[0].occurred_at, super: likes.some(({ type }) => type === 'super_like') }))
    .sort((x, y) => Number(y.super) - Number(x.super) || order(y.at, x.at) || order(x.id, y.id));
  const matches = expectedMatches(events)
    .filter(({ user_a, user_b }) => user === user_a || user === user_b)
    .sort((x, y) => order(y.matched_at, x.matched_at) || order(y.match_id, x.match_id));
  return {
    showable,
    seen,
    blocks: others.filter((other) => listsBlock(user, other, between(events, user, other))).sort(),
    likes: likes.map(({ id, super: isSuper }) => ({ user: { id }, super: isSuper, when: 'this week' })),
    matches: matches.map(({ match_id, matched_at, user_a, user_b }) => ({
      match_id,
      matched_at,
      user: { id: user === user_a ? user_b : user_a },
    })),
  };
}
