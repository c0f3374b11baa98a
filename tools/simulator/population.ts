// The simulated people. No ranker can see their traits, and none of these numbers may be changed to suit one.
import type { Location } from '../../schemas/events.ts';
import { hashOf } from '../../stores/hash.ts';
import { seededRandom } from '../../stores/random.ts';
import type { City } from './cities.ts';

export const populationModel = {
  usersPerCity: 700, // On average: enough that few run out of cards in a day.
  citySpreadKm: 8,
  menShare: 0.6,
  sameGenderShare: 0.08,
  likeLevel: { man: -0.12, woman: -1.27 }, // Men then like about 45% of those nearby, and women 12%.
  pickinessSpread: 0.6,
  sharedTaste: 0.5, // Of the variance in how much one person attracts another. The rest is private taste.
  likenessTaste: 0.3, // Of private taste: it comes from what two people have in common, and so is mutual.
  traits: 4,
  aversionPerKm: 0.02,
  medianVisitsPerDay: 2,
  visitsSpread: 1, // Of the logarithm: a few people make most of the swipes.
  dormantShare: 0.2,
  dormantVisitsPerDay: 0.1,
  oldestAccountDays: 60,
} as const;

export interface Person {
  id: string;
  gender: 'man' | 'woman';
  seeks: 'man' | 'woman';
  age: number;
  ageMin: number;
  ageMax: number;
  radiusKm: number;
  location: Location;
  joinedDaysAgo: number;
  activeDaysAgo: number;
  visitsPerDay: number;
  looks: number;
  likeLevel: number;
  traits: number[];
}

export interface Population {
  seed: number;
  people: Person[];
}

const model = populationModel;
const kmPerDegree = 111.2;
const radians = Math.PI / 180;
const usualKm = model.citySpreadKm * Math.sqrt(Math.PI); // Between two people of one city.

const normal = (random: () => number): number =>
  Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());

/** Chance that belongs to one occasion, so that every ranker meets the same people in the same moods. */
export function randomFor(seed: number, occasion: string): () => number {
  return seededRandom(hashOf(occasion, seed));
}

export function populate(seed: number, users: number, cities: City[]): Population {
  const people = Array.from({ length: users }, (_, index) => personOf(`u${index}`, seed, cities));
  return { seed, people };
}

export function distanceKm({ location: one }: Person, { location: other }: Person): number {
  return kmPerDegree * Math.hypot(one.lat - other.lat, (one.lng - other.lng) * Math.cos(one.lat * radians));
}

export function wouldLike(seed: number, swiper: Person, swipee: Person): boolean {
  const likeness = swiper.traits.reduce((sum, trait, at) => sum + trait * swipee.traits[at]!, 0);
  const whim = normal(randomFor(seed, `whim ${swiper.id} ${swipee.id}`));
  const own = Math.sqrt(model.likenessTaste / model.traits) * likeness + Math.sqrt(1 - model.likenessTaste) * whim;
  const attraction = Math.sqrt(model.sharedTaste) * swipee.looks + Math.sqrt(1 - model.sharedTaste) * own;
  return attraction + swiper.likeLevel - model.aversionPerKm * (distanceKm(swiper, swipee) - usualKm) > 0;
}

/** The chance that the card at a place, counted from 1, is looked at and swiped on. */
export function attentionAt(place: number): number {
  return 1 / Math.log2(1 + place);
}

function personOf(id: string, seed: number, cities: City[]): Person {
  const random = randomFor(seed, `person ${id}`);
  const gender = random() < model.menShare ? 'man' : 'woman';
  const opposite = gender === 'man' ? 'woman' : 'man';
  const age = Math.min(60, Math.round(18 + 10 * Math.exp(0.5 * normal(random))));
  const ageSpan = 5 + Math.floor(random() * 8);
  const visitsPerDay =
    random() < model.dormantShare
      ? model.dormantVisitsPerDay
      : model.medianVisitsPerDay * Math.exp(model.visitsSpread * normal(random));
  const joinedDaysAgo = random() * model.oldestAccountDays;
  return {
    id,
    gender,
    seeks: random() < model.sameGenderShare ? gender : opposite,
    age,
    ageMin: Math.max(18, age - ageSpan),
    ageMax: age + ageSpan,
    radiusKm: [25, 50, 80][Math.floor(random() * 3)]!,
    location: homeIn(cities, random),
    joinedDaysAgo,
    activeDaysAgo: Math.min(joinedDaysAgo, 28, -Math.log(1 - random()) / visitsPerDay),
    visitsPerDay,
    looks: normal(random),
    likeLevel: model.likeLevel[gender] + model.pickinessSpread * normal(random),
    traits: Array.from({ length: model.traits }, () => normal(random)),
  };
}

function homeIn(cities: City[], random: () => number): Location {
  let left = random() * cities.reduce((sum, { population }) => sum + population, 0);
  const city =
    cities.find(({ population }) => {
      left -= population;
      return left < 0;
    }) ?? cities[0]!;
  const spread = model.citySpreadKm / kmPerDegree;
  return {
    lat: city.lat + spread * normal(random),
    lng: city.lng + (spread * normal(random)) / Math.cos(city.lat * radians),
  };
}
