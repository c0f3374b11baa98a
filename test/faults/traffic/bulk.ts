// The heavy loads, all through Kafka.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from '../dice.ts';
import type { Outgoing } from '../kafka-client.ts';
import { limits } from '../limits.ts';
import { background, storm } from './people.ts';
import type { Clients } from './traffic.ts';

const shares = { pass: 50, like: 38, super_like: 3, rewind: 5, block: 2, unblock: 1, unmatch: 1 };
const types = Object.entries(shares).flatMap(([type, share]) => Array<string>(share).fill(type));

function backgroundEvent(dice: Dice): Outgoing {
  const first = dice.between(0, background.length - 1);
  const second = (first + dice.between(1, background.length - 1)) % background.length;
  return {
    type: dice.pick(types),
    actor: background[first],
    target: background[second],
    atMs: dice.chance(0.3) ? undefined : Date.now() - dice.between(0, 1_000),
    inAvro: dice.chance(0.5),
  };
}

export async function sendBackground({ kafka }: Clients, dice: Dice) {
  for (let batch = 0; batch < limits.backgroundBatches; batch++) {
    const events = Array.from({ length: limits.batchEvents }, () => backgroundEvent(dice));
    await Promise.all([kafka.publishAll(events), sleep(limits.batchEveryMs)]);
  }
}

/** One person likes and rewinds thousands of times, and ends on a like, which the other returns. */
export async function sendStorm({ kafka, history }: Clients, dice: Dice) {
  const { swiper, swipee } = storm;
  const firstMs = Date.now() - limits.stormEvents;
  const events = Array.from({ length: limits.stormEvents + 1 }, (_, index) => ({
    type: index % 2 === 0 ? 'like' : 'rewind',
    actor: swiper,
    target: swipee,
    atMs: firstMs + index,
  }));
  await sleep(dice.between(1, 3_000));
  while (events.length > 0) {
    await Promise.all([kafka.publishAll(events.splice(0, limits.batchEvents)), sleep(2 * limits.batchEveryMs)]);
  }
  await kafka.publishAll([{ type: 'like', actor: swipee, target: swiper }]);
  history.burdened.push({ what: 'the storm', users: [swiper, swipee] });
  await matchBehind({ kafka, history }, 'behind-storm', swipee);
}

/** A swipe that is refused for its size, and a block that counts despite its size. */
export async function sendLargeRecords({ kafka, history }: Clients, dice: Dice) {
  const filler = 'x'.repeat(limits.largeRecordBytes);
  await sleep(dice.between(1_000, 6_000));
  await kafka.publishRefused('swipe-events', 'large', { type: 'like', swiper_id: 'u1', swipee_id: 'large', filler });
  const [actor, target] = await matchBehind({ kafka, history }, 'behind-large-swipe', 'large');
  await kafka.publishAll([{ type: 'block', actor, target: 'large', flaw: { reason: filler } }]);
  const [one, other] = await matchBehind({ kafka, history }, 'behind-large-block', target);
  await kafka.publishAll([{ type: 'unmatch', actor: one, target: other, key: 'large' }]);
}

/** Two bystanders like each other in the partition of `key`. */
async function matchBehind({ kafka, history }: Omit<Clients, 'app'>, name: string, key: string) {
  const users = [`${name}-a`, `${name}-b`];
  await kafka.publishAll(users.map((actor, index) => ({ type: 'like', actor, target: users[1 - index], key })));
  history.burdened.push({ what: 'a pair of bystanders', users });
  return users;
}
