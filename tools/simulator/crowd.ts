import { demoCities } from '../../api/admin/playground/cities.ts';
import type { InputEvent, SwipeEvent } from '../../schemas/events.ts';
import { seededRandom } from '../../stores/random.ts';

const animals = ['otter', 'heron', 'lynx', 'finch', 'badger', 'gecko', 'marten', 'puffin', 'ibex', 'wren'];
const crowdSize = 1_000;

const idOf = (index: number): string => `${animals[index % animals.length]}-${Math.floor(index / animals.length)}`;

/** They give the dashboard's map something to show, and seek only each other. The first cities get the most. */
export function crowdProfiles(): InputEvent[] {
  const random = seededRandom(1);
  return Array.from({ length: crowdSize }, (_, index) => {
    const { lat, lng } = demoCities[Math.floor(random() ** 1.3 * demoCities.length)]!;
    return {
      type: 'profile',
      user_id: idOf(index),
      name: idOf(index),
      birth_date: '1995-01-01',
      gender: 'animal',
      seeking: ['animal'],
      location: { lat: lat + (random() - 0.5) / 4, lng: lng + (random() - 0.5) / 4 },
    };
  });
}

/** An endless, repeatable stream of swipes: 40% are likes, and now and then someone answers a recent one. */
export function* crowdSwipes(seed: number): Generator<SwipeEvent, never> {
  const random = seededRandom(seed);
  const pick = (size: number): number => Math.floor(random() * size);
  const waiting: SwipeEvent[] = [];
  while (true) {
    const [liked] = random() < 0.03 ? waiting.splice(pick(waiting.length), 1) : [];
    if (liked) yield { type: 'like', swiper_id: liked.swipee_id, swipee_id: liked.swiper_id };
    const swiper = pick(crowdSize);
    const swipee = (swiper + 1 + pick(crowdSize - 1)) % crowdSize;
    const swipe: SwipeEvent = {
      type: random() < 0.4 ? 'like' : 'pass',
      swiper_id: idOf(swiper),
      swipee_id: idOf(swipee),
    };
    if (swipe.type === 'like' && waiting.push(swipe) > 100) waiting.shift();
    yield swipe;
  }
}
