// A small crowd that swipes, rewinds, blocks, unblocks, unmatches and reads, over HTTP and through Kafka.

import { type Dice, diceFor } from '../dice.ts';
import type { Read } from '../history.ts';
import { askMayTalk } from './moderation.ts';
import { crowd, leavers, outlaws, suspects } from './people.ts';
import type { Clients } from './traffic.ts';

export function crowdSteps(seed: number, { app, kafka, history }: Clients) {
  const pairs = diceFor(`${seed} pairs`).shuffled(
    crowd.flatMap((a, index) => crowd.slice(0, index).map((b) => [a, b])),
  );
  // A few pairs go through everything, many times. The others meet once, so a match lost there stays lost.
  const stormy = pairs.splice(0, 30);

  function act(dice: Dice, type: string, actor: string, target: string) {
    return dice.chance(0.5) ? app.write({ type, actor, target }, dice) : kafka.publish({ type, actor, target }, dice);
  }

  function write(dice: Dice) {
    if (dice.chance(0.03)) return kafka.publishBad(dice.pick(crowd), dice);
    const isStormy = dice.chance(0.6) || pairs.length === 0;
    const [a, b] = isStormy ? dice.pick(stormy) : pairs.pop();
    if (dice.chance(isStormy ? 0.25 : 0.75)) return Promise.all([act(dice, 'like', a, b), act(dice, 'like', b, a)]);
    const swipes = ['like', 'super_like', 'pass'];
    const type = dice.pick(
      isStormy ? [...swipes, 'rewind', 'block', 'block', 'unblock', 'unblock', 'unmatch'] : swipes,
    );
    // Mostly the same one of the two, or few blocks would ever be lifted.
    return dice.chance(0.8) ? act(dice, type, a, b) : act(dice, type, b, a);
  }

  async function read(dice: Dice) {
    const [viewer, other] = dice.chance(0.8)
      ? dice.shuffled(dice.pick(stormy))
      : [dice.pick(crowd), dice.pick([...Object.values(leavers), ...suspects, outlaws.overHttp, outlaws.throughKafka])];
    if (dice.chance(0.1)) return askMayTalk({ app, history }, viewer, other);
    const what = dice.pick<Read['what']>(['matches', 'likes', 'profile', 'profile', 'feed']);
    const path = {
      matches: '/matches?limit=50',
      likes: '/likes/incoming?limit=50',
      profile: `/users/${other}/profile`,
      feed: `/feed?limit=20&restart=${dice.chance(0.5)}`,
    };
    const { status, body, ...span } = await app.send(viewer, 'GET', path[what]);
    const items = status === 200 ? itemsIn(body, what) : [];
    for (const { match_id, user } of items) if (match_id) app.noteMatch(viewer, user.id, match_id);
    history.reads.push({ what, viewer, status, shown: items.map(({ user }) => user.id), ...span });
  }

  return { write, read };
}

function itemsIn(body, what: Read['what']): { match_id?: string; user: { id: string } }[] {
  if (what === 'feed') return body.profiles.map((user) => ({ user }));
  return what === 'profile' ? [{ user: body }] : body[what];
}
