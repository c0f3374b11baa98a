// Rewinds over HTTP, by people whom nothing else touches, so that each answer has one right value.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from '../dice.ts';
import type { OwnAction } from '../history.ts';
import { isAnswered, isSuccess } from '../http-client.ts';
import type { Clients } from './traffic.ts';

export async function race({ app, history }: Clients, dice: Dice, turn: number) {
  const rewinder = `race${turn}-a`;
  const liker = `race${turn}-b`;
  const first = await app.write({ type: 'like', actor: rewinder, target: liker }, dice);
  if (!isSuccess(first)) return;
  // A rewind reads more before it writes, so the like starts up to two requests' time later.
  const headStartMs = dice.between(0, Math.min(2 * (first.answeredAtMs - first.sentAtMs), 500));
  const [rewind, like] = await Promise.all([
    app.write({ type: 'rewind', actor: rewinder, target: liker }, dice),
    sleep(headStartMs).then(() => app.write({ type: 'like', actor: liker, target: rewinder }, dice)),
  ]);
  history.races.push({
    rewinder,
    liker,
    rewindStatus: rewind.status,
    likeStatus: like.status,
    likeMatched: like.body?.match !== undefined,
    sentAtMs: first.sentAtMs,
    answeredAtMs: Date.now(),
  });
}

/** Two swipes and a rewind. The last two are sent once more, as if their answers had been lost on the way. */
export async function repeatRequests({ app, history }: Clients, dice: Dice, turn: number) {
  const user = `repeat${turn}`;

  async function twice(action: OwnAction) {
    const key = randomUUID();
    const both = [await app.write(action, dice, key), await app.attempt(action, dice, key)];
    const answers = both.filter(isAnswered).map(({ status, body }) => `${status} ${JSON.stringify(body)}`);
    history.repeats.push({ user, answers, sentAtMs: first.sentAtMs, answeredAtMs: Date.now() });
    return both.some(isSuccess);
  }

  const first = await app.write({ type: dice.pick(['like', 'pass']), actor: user, target: `${user}-a` }, dice);
  if (!isSuccess(first)) return;
  const second = { type: dice.pick(['like', 'pass']), actor: user, target: `${user}-b` };
  if (await twice(second)) await twice({ ...second, type: 'rewind' });
}
