// A crowd that swipes, rewinds, blocks, unblocks, unmatches and reads, whatever happens to the servers.
import { type Dice, diceFor } from './dice.ts';
import type { History, OwnAction, Read } from './history.ts';
import type { HttpClient } from './http-client.ts';
import type { KafkaClient } from './kafka-client.ts';
import { limits } from './limits.ts';

export const crowd = Array.from({ length: limits.crowd }, (_, index) => `u${index}`);

/** Returns a function that stops it, and waits for what is under way. */
export function startTraffic(seed: number, http: HttpClient, kafka: KafkaClient, history: History) {
  const pairs = diceFor(`${seed} pairs`).shuffled(
    crowd.flatMap((a, index) => crowd.slice(0, index).map((b) => [a, b])),
  );
  // A few pairs go through everything, many times. The others meet once, so a match lost there stays lost.
  const stormy = pairs.splice(0, 30);
  const matchIds = new Map<string, string>();

  async function overHttp({ type, actor, target }: OwnAction) {
    const swipe = { swipee_id: target, liked: type !== 'pass', super: type === 'super_like' };
    const requests: Record<string, [string, string, object?]> = {
      rewind: ['POST', '/swipes/rewind'],
      block: ['POST', '/blocks', { user_id: target }],
      unblock: ['DELETE', `/blocks/${target}`],
      unmatch: ['DELETE', `/matches/${matchIds.get(`${actor} ${target}`)}`],
    };
    const { status, body, ...span } = await http(actor, ...(requests[type] ?? ['POST', '/swipes', swipe]));
    if (status < 200 || status > 299) return;
    history.acks.push({ type, actor, target: body.swipee_id ?? target, ...span });
    if (!body.match) return;
    matchIds.set(`${actor} ${target}`, body.match.match_id).set(`${target} ${actor}`, body.match.match_id);
    history.reads.push({ what: 'swipe', viewer: actor, status, shown: [body.match.matched_user.id], ...span });
  }

  function act(dice: Dice, type: string, actor: string, target: string) {
    return dice.chance(0.5) ? overHttp({ type, actor, target }) : kafka.publish({ type, actor, target }, dice);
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
    const [viewer, other] = dice.shuffled(dice.pick(stormy));
    const what = dice.pick<Read['what']>(['matches', 'likes', 'profile']);
    const path = {
      matches: '/matches?limit=50',
      likes: '/likes/incoming?limit=50',
      profile: `/users/${other}/profile`,
    };
    const { status, body, ...span } = await http(viewer, 'GET', path[what]);
    const items = status === 200 ? (body[what] ?? [{ user: body }]) : [];
    for (const { match_id, user } of items) if (match_id) matchIds.set(`${viewer} ${user.id}`, match_id);
    history.reads.push({ what, viewer, status, shown: items.map(({ user }) => user.id), ...span });
  }

  const stops = [
    repeat(`${seed} write`, limits.actionEveryMs, write),
    repeat(`${seed} read`, limits.readEveryMs, read),
  ];
  return () => Promise.all(stops.map((stop) => stop()));
}

function repeat(name: string, everyMs: number, step: (dice: Dice) => Promise<unknown>) {
  const underWay = new Set<Promise<unknown>>();
  const slowFromMs = Date.now() + limits.fullPaceMs;
  let tick = 0;
  let turn = 0;
  const timer = setInterval(() => {
    if (underWay.size >= limits.requestsInFlight || (Date.now() > slowFromMs && tick++ % 4 > 0)) return;
    const running = step(diceFor(`${name} ${turn++}`)).finally(() => underWay.delete(running));
    underWay.add(running);
  }, everyMs);
  return () => {
    clearInterval(timer);
    return Promise.all(underWay);
  };
}
