// Seeded histories of every event type, crowded enough that the rules run into each other.
import { timeAt } from './events.ts';
import type { ModelEvent } from './naive-model.ts';

export type Random = () => number;

export function randomFrom(seed: number): Random {
  let state = seed >>> 0;
  return () => {
    state = (state + 0x9e3779b9) >>> 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    const again = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((again ^ (again >>> 16)) >>> 0) / 2 ** 32;
  };
}

const below = (random: Random, bound: number) => Math.floor(random() * bound);

// Unblocks outnumber blocks, and what is final is rare, so that pairs live to match a second and third time.
const weights = { like: 34, super_like: 8, pass: 5, rewind: 10, block: 8, unblock: 22, unmatch: 3, erase: 1 };
const deck = Object.entries(weights).flatMap(([type, weight]) => Array(weight).fill(type) as ModelEvent['type'][]);

/** Their order in bytes differs from their order in a dictionary and as numbers. */
const names = ['ana', 'Ben', '_cho', '10', '9'];

export interface HistoryShape {
  /** Circles of people who meet only each other. */
  circles?: number;
  /** From 2 to 5. */
  peoplePerCircle?: number;
  eventsPerCircle?: number;
}

/** Many events share a time. A few come twice with different times, and no two others share an id. */
export function generateHistory(seed: number, shape: HistoryShape = {}): ModelEvent[] {
  const { circles = 1, peoplePerCircle = 3, eventsPerCircle = 40 } = shape;
  const random = randomFrom(seed);
  const anyTime = () => timeAt(60 * below(random, eventsPerCircle));
  const events: ModelEvent[] = [];
  for (let circle = 0; circle < circles; circle++) {
    const people = names.slice(0, peoplePerCircle).map((name) => `${name}.${circle}`);
    for (let count = 0; count < eventsPerCircle; count++) {
      const [from, to] = shuffled(people, random);
      const type = deck[below(random, deck.length)];
      const event_id = `${'aB_9'[below(random, 4)]}${events.length}`;
      const event = { type, ...peopleFields(type, from, to), event_id, occurred_at: anyTime() };
      events.push(event);
      if (random() < 0.1) events.push({ ...event, occurred_at: anyTime() });
    }
  }
  return events;
}

function peopleFields(type: string, from: string, to: string) {
  if (type === 'erase') return { target_id: to };
  if (['block', 'unblock', 'unmatch'].includes(type)) return { actor_id: from, target_id: to };
  return { swiper_id: from, swipee_id: to };
}

export function shuffled<T>(items: T[], random: Random): T[] {
  return items
    .map((item) => ({ item, place: random() }))
    .sort((x, y) => x.place - y.place)
    .map(({ item }) => item);
}

/** The events as a careless network delivers them: in any order, and some up to three times. */
export function redelivered<T>(events: T[], seed: number): T[] {
  const random = randomFrom(seed);
  const copies = events.flatMap((event) => Array<T>(random() < 0.7 ? 1 : 2 + below(random, 2)).fill(event));
  return shuffled(copies, random);
}

export function inBatches<T>(items: T[], count: number): T[][] {
  const edge = (index: number) => Math.floor((index * items.length) / count);
  return Array.from({ length: count }, (_, index) => items.slice(edge(index), edge(index + 1)));
}
