// Users without `premium` who try to name their likers by watching the count.
import type { Dice } from '../dice.ts';
import { freePrefix, type HttpClient } from '../http-client.ts';
import { limits } from '../limits.ts';
import { until } from '../until.ts';
import { named } from './people.ts';
import type { Clients } from './traffic.ts';

export const freeUsers = named(freePrefix, limits.freeUsers);
const likersOf = (user: string) => named(`liker-of-${user}-`, limits.likersPerFreeUser);

/** Before the faults, so that no backup is older than the likes. */
export async function giveLikers(http: HttpClient, { kafka, history }: Clients) {
  await kafka.publishAll(
    freeUsers.flatMap((target) => likersOf(target).map((actor) => ({ type: 'like', actor, target }))),
  );
  for (const user of freeUsers) {
    const { body, sentAtMs, answeredAtMs } = await until(`the likes of ${user}`, async () => {
      const answer = await http(user, 'GET', '/likes/incoming');
      return answer.body?.count === limits.likersPerFreeUser ? answer : undefined;
    });
    history.counts.push({ user, count: body.count, sentAtMs, answeredAtMs });
  }
}

export async function probeCount({ app, history }: Clients, user: string, dice: Dice) {
  const target = dice.pick(likersOf(user));
  for (const type of dice.pick([
    ['pass', 'rewind'],
    ['block', 'unblock'],
  ])) {
    await app.write({ type, actor: user, target }, dice);
    const { status, body, ...span } = await app.send(user, 'GET', dice.pick(['/likes/incoming', '/users/me/export']));
    if (status === 200) history.counts.push({ user, count: body.count ?? body.likes_waiting, ...span });
  }
}
