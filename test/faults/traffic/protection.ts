// Acts that protect someone, most of them with a flaw that must not matter.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from '../dice.ts';
import type { Hold } from '../history.ts';
import { isSuccess } from '../http-client.ts';
import { flawOf, home } from '../kafka-client.ts';
import { until } from '../until.ts';
import { leavers } from './people.ts';
import type { Clients } from './traffic.ts';

/** Two people match, and one ends it. Nothing else touches them, so no later act can cover for a lost one. */
export async function flawedAct({ kafka }: Clients, dice: Dice, turn: number) {
  const actor = `flaw${turn}-a`;
  const target = `flaw${turn}-b`;
  const likedAtMs = Date.now() - 1;
  await kafka.publishAll([
    { type: 'like', actor, target, atMs: likedAtMs },
    { type: 'like', actor: target, target: actor, atMs: likedAtMs },
  ]);
  await sleep(dice.between(0, 500));
  const type = dice.pick(['block', 'block', 'unmatch', 'unmatch', 'erase']);
  const isSkewed = type === 'unmatch' && dice.chance(0.3);
  const flaw = isSkewed ? { occurred_at: likedAtMs - 2_000 } : flawOf(type, dice);
  await kafka.publishAll([{ type, actor: type === 'erase' ? target : actor, target, atMs: Date.now(), flaw }]);
}

/** Five of the crowd are erased or hidden, each in another way and at another moment. */
export function leave({ app, kafka, history }: Clients, dice: Dice) {
  const erasureOf = (user: string) => ({ type: 'erase', actor: user, target: user });
  async function hold(user: string, reason: Hold['reason'], changes: object) {
    history.holds.push({ user, reason, badRecord: await kafka.publishRefusedProfile(user, changes) });
  }
  const ways = [
    () => until('an erasure', async () => isSuccess(await app.write(erasureOf(leavers.erasedOverHttp), dice))),
    () => kafka.publishAll([erasureOf(leavers.erasedThroughKafka)]),
    () => kafka.publishAll([{ ...erasureOf(leavers.erasedWithFlaw), flaw: flawOf('erase', dice) }]),
    () => hold(leavers.underAge, 'under age', { birth_date: `${new Date().getUTCFullYear() - 15}-01-01` }),
    () => hold(leavers.paused, 'paused', { visibility: 'paused', photos: ['uploads/1.jpg'] }),
  ];
  return Promise.all(ways.map((way) => sleep(dice.between(2_000, 8_000)).then(way)));
}

/** From another cell, so that the profile is written again. It comes before, during and after the hold. */
export function ping({ app }: Clients, dice: Dice) {
  const user = dice.pick([leavers.underAge, leavers.paused]);
  return app.send(user, 'PUT', '/users/me/location', { json: { ...home, lat: home.lat + dice.between(0, 10) / 100 } });
}
