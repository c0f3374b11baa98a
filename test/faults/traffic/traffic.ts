// All the clients together. They go on whatever happens to the servers.

import { setMaxListeners } from 'node:events';
import { type Dice, diceFor } from '../dice.ts';
import type { History } from '../history.ts';
import type { HttpClient } from '../http-client.ts';
import type { KafkaClient } from '../kafka-client.ts';
import { limits } from '../limits.ts';
import type { Plan } from '../plan.ts';
import { type App, newApp } from './app.ts';
import { sendBackground, sendLargeRecords, sendStorm } from './bulk.ts';
import { crowdSteps } from './crowd.ts';
import { freeUsers, giveLikers, probeCount } from './free-users.ts';
import { banForGood, banOneOfCouple, banOrUnban, report } from './moderation.ts';
import { suspects } from './people.ts';
import { flawedAct, leave, ping } from './protection.ts';
import { race, repeatRequests } from './rewinds.ts';

export interface Clients {
  app: App;
  kafka: KafkaClient;
  history: History;
}

/** Returns a function that stops it, and waits for what is under way. */
export async function startTraffic(plan: Plan, http: HttpClient, kafka: KafkaClient, history: History) {
  const { seed, raceEveryMs = limits.raceEveryMs } = plan;
  const over = new AbortController();
  setMaxListeners(0, over.signal);
  const clients = { app: newApp(http, history, over.signal), kafka, history };
  await giveLikers(http, clients);

  const { write, read } = crowdSteps(seed, clients);
  const stops = [
    repeat(`${seed} write`, limits.actionEveryMs, write),
    repeat(`${seed} read`, limits.readEveryMs, read),
    repeat(`${seed} race`, raceEveryMs, (dice, turn) => race(clients, dice, turn)),
    repeat(`${seed} repeat`, limits.repeatEveryMs, (dice, turn) => repeatRequests(clients, dice, turn)),
    repeat(`${seed} flaw`, limits.flawedActEveryMs, (dice, turn) => flawedAct(clients, dice, turn)),
    repeat(`${seed} ping`, limits.flawedActEveryMs, (dice) => ping(clients, dice), 1),
    repeat(`${seed} report`, limits.moderationEveryMs, (dice) => report(clients, dice)),
    repeat(`${seed} couple`, limits.moderationEveryMs, (dice, turn) => banOneOfCouple(clients, dice, turn)),
    ...suspects.map((user) =>
      repeat(`${seed} ${user}`, 2 * limits.moderationEveryMs, (dice) => banOrUnban(clients, user, dice), 1),
    ),
    ...freeUsers.map((user) =>
      repeat(`${seed} ${user}`, limits.repeatEveryMs, (dice) => probeCount(clients, user, dice), 1),
    ),
  ];
  // These are sent in full, however short the faults are.
  const fixed = Promise.all(
    [sendBackground, sendStorm, sendLargeRecords, leave, banForGood].map((send) =>
      send(clients, diceFor(`${seed} ${send.name}`)),
    ),
  );
  fixed.catch(() => {}); // It is thrown on stopping.

  return async () => {
    await fixed.catch(() => {});
    const timer = setTimeout(() => over.abort(), limits.lastAnswersMs);
    await Promise.all([fixed, ...stops.map((stop) => stop())]);
    clearTimeout(timer);
  };
}

export function repeat(
  name: string,
  everyMs: number,
  step: (dice: Dice, turn: number) => Promise<unknown>,
  mostAtOnce: number = limits.requestsInFlight,
  fullPaceMs: number = limits.fullPaceMs,
) {
  const underWay = new Set<Promise<unknown>>();
  const slowFromMs = Date.now() + fullPaceMs;
  let tick = 0;
  let turn = 0;
  const timer = setInterval(() => {
    if (underWay.size >= mostAtOnce || (Date.now() > slowFromMs && tick++ % 4 > 0)) return;
    turn++;
    const running = step(diceFor(`${name} ${turn}`), turn).finally(() => underWay.delete(running));
    underWay.add(running);
  }, everyMs);
  return () => {
    clearInterval(timer);
    return Promise.all(underWay);
  };
}
