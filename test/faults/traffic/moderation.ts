// Bans, unbans and reports, over HTTP and through Kafka.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from '../dice.ts';
import type { OwnAction } from '../history.ts';
import { backend, isSuccess } from '../http-client.ts';
import { until } from '../until.ts';
import { crowd, outlaws } from './people.ts';
import type { Clients } from './traffic.ts';

const actOn = (user: string, type: string): OwnAction => ({ type, actor: user, target: user });

function eitherWay({ app, kafka }: Clients, action: OwnAction, dice: Dice) {
  return dice.chance(0.5) ? app.write(action, dice) : kafka.publishAll([action]);
}

/** Some change nothing, since they repeat the one before. */
export function banOrUnban(clients: Clients, user: string, dice: Dice) {
  return eitherWay(clients, actOn(user, dice.pick(['ban', 'unban'])), dice);
}

export function report({ app, kafka }: Clients, dice: Dice) {
  const [actor, target] = dice.shuffled(crowd);
  const action = { type: 'report', actor, target };
  return dice.chance(0.5) ? app.write(action, dice) : kafka.publish(action, dice);
}

export function banForGood({ app, kafka }: Clients, dice: Dice) {
  const ways = [
    () => until('a ban', async () => isSuccess(await app.write(actOn(outlaws.overHttp, 'ban'), dice))),
    () => kafka.publishAll([actOn(outlaws.throughKafka, 'ban')]),
    () => kafka.publishAll([{ ...actOn(outlaws.withFlaw, 'ban'), flaw: { type: 'Ban', occurred_at: 'yesterday' } }]),
  ];
  return Promise.all(ways.map((way) => sleep(dice.between(0, 6_000)).then(way)));
}

/** Two people whom nothing else touches match before a ban, under it or after it. So only the ban can hide them. */
export async function banOneOfCouple(clients: Clients, dice: Dice, turn: number) {
  const one = `couple${turn}-a`;
  const other = `couple${turn}-b`;
  const steps: (() => Promise<unknown>)[] = [() => eitherWay(clients, actOn(one, 'ban'), dice)];
  if (dice.chance(0.6)) steps.push(() => eitherWay(clients, actOn(one, 'unban'), dice));
  steps.splice(dice.between(0, steps.length), 0, async () => {
    await clients.kafka.publishAll([{ type: 'like', actor: one, target: other }]);
    await eitherWay(clients, { type: 'like', actor: other, target: one }, dice);
  });
  for (const step of steps) {
    await step();
    await sleep(dice.between(2, 300));
    await askMayTalk(clients, other, one);
  }
}

export async function askMayTalk({ app, history }: Omit<Clients, 'kafka'>, viewer: string, other: string) {
  if (viewer === other) return;
  const { status, body, ...span } = await app.send(backend, 'GET', `/service/pairs/${viewer}/${other}`);
  history.reads.push({ what: 'may_talk', viewer, status, shown: body?.may_talk ? [other] : [], ...span });
}
