import type { ModelMatch } from '../../support/naive-model.ts';
import type { FinalView } from '../history.ts';
import { type Event, isLike } from './events.ts';

/** At rest, a user's reads hold all that is in the log (G1), and are what the log adds up to (G3). */
export function* checkView(view: FinalView, standing: ModelMatch[], byPair: Map<string, Event[]>) {
  const { user } = view;
  const histories = [...byPair].filter(([pair]) => pair.split(' ').includes(user)).map(([, events]) => events);
  const own = histories.flat().filter(({ actor }) => actor === user);

  const stored = new Set(view.actions.map(({ type, user_id, at }) => `${type} ${user_id} ${Date.parse(at)}`));
  for (const event of own) {
    if (!stored.has(`${event.type} ${event.target} ${event.atMs}`)) yield `G1: in no store: ${JSON.stringify(event)}`;
  }
  if (view.name !== user) yield `G1: the profile of ${user} is in no store`;

  yield* compare(
    `matches of ${user}`,
    view.matches.map(({ user: other, match_id, matched_at }) => `${other.id} ${match_id} ${matched_at}`),
    standing
      .filter(({ user_a, user_b }) => user === user_a || user === user_b)
      .map(
        ({ user_a, user_b, match_id, matched_at }) => `${user === user_a ? user_b : user_a} ${match_id} ${matched_at}`,
      ),
  );

  const lastWord = new Map(own.filter(({ type }) => type.endsWith('block')).map(({ target, type }) => [target, type]));
  const blocked = [...lastWord.keys()].filter((target) => lastWord.get(target) === 'block');
  yield* compare(`blocks of ${user}`, view.blocked, blocked);

  // Only where the rule is plain: with nothing undone, a like waits until the user swipes back.
  const plain = histories.filter((events) => events.every((event) => isLike(event) || event.type === 'pass'));
  const undone = histories.filter((events) => !plain.includes(events)).flat();
  yield* compare(
    `likes of ${user}`,
    view.likers.filter((liker) => !undone.some(({ actor }) => actor === liker)),
    plain
      .filter((events) => events.some(isLike) && events.every(({ target }) => target === user))
      .map(([{ actor }]) => actor),
  );
}

function* compare(what: string, shown: string[], due: string[]) {
  for (const one of due) if (!shown.includes(one)) yield `G3: the ${what} lack ${one}`;
  for (const one of shown) if (!due.includes(one)) yield `G3: the ${what} should not hold ${one}`;
  if (new Set(shown).size < shown.length) yield `G3: the ${what} hold someone twice`;
}
