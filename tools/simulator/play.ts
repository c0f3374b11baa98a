import { attentionAt, type Person, type Population, randomFor, wouldLike } from './population.ts';

export const rounds = 24;
export const pageSize = 20;

export interface Swipe {
  swiper: string;
  swipee: string;
  liked: boolean;
}

/** Where a population plays. */
export interface Backend {
  /** Signs these people up, at the start of a day, of which `daysLeft` are to follow. */
  beginDay(newcomers: Person[], daysLeft: number): Promise<void>;
  /** The ids on a page of cards. */
  feed(asker: Person, random: () => number): Promise<string[]>;
  /** Resolves when the next feeds can know of them. */
  record(swipes: Swipe[]): Promise<void>;
  matches(): Promise<[string, string][]>;
}

export interface Outcome {
  cards: number;
  swipes: number;
  likes: number;
  matches: number;
  matchesPer1000Cards: number;
  /** Over everyone, those with no match too. */
  gini: number;
  usersMatched: number;
}

/** Plays the last `days` days, an hour a round. People come from the day they joined, and when does not depend on the ranker. */
export async function play(
  { seed, people }: Population,
  backend: Backend,
  { days = 1, onRound }: { days?: number; onRound?(done: number): void } = {},
): Promise<Outcome> {
  const byId = new Map(people.map((person) => [person.id, person]));
  const firstDayOf = ({ joinedDaysAgo }: Person): number => Math.max(0, days - 1 - Math.floor(joinedDaysAgo));
  const totals = { cards: 0, swipes: 0, likes: 0 };
  for (let round = 0; round < rounds * days; round++) {
    const day = Math.floor(round / rounds);
    if (round % rounds === 0) {
      await backend.beginDay(
        people.filter((person) => firstDayOf(person) === day),
        days - 1 - day,
      );
    }
    const swipes: Swipe[] = [];
    for (const person of people.filter((one) => firstDayOf(one) <= day)) {
      const random = randomFor(seed, `visit ${round} ${person.id}`);
      if (random() >= person.visitsPerDay / rounds) continue;
      const cards = await backend.feed(person, randomFor(seed, `feed ${round} ${person.id}`));
      totals.cards += cards.length;
      for (const swipee of cards.filter((_, at) => random() < attentionAt(at + 1))) {
        swipes.push({ swiper: person.id, swipee, liked: wouldLike(seed, person, byId.get(swipee)!) });
      }
    }
    await backend.record(swipes);
    totals.swipes += swipes.length;
    totals.likes += swipes.filter(({ liked }) => liked).length;
    onRound?.(round + 1);
  }
  const matches = await backend.matches();
  const counts = new Map<string, number>();
  for (const id of matches.flat()) counts.set(id, (counts.get(id) ?? 0) + 1);
  return {
    ...totals,
    matches: matches.length,
    matchesPer1000Cards: (1_000 * matches.length) / Math.max(1, totals.cards),
    gini: gini(people.map(({ id }) => counts.get(id) ?? 0)),
    usersMatched: counts.size,
  };
}

/** When someone joined, and when they were last there, in days before the end, for a sign-up with `daysLeft` to go. */
export function visitsBefore({ joinedDaysAgo, activeDaysAgo }: Person, daysLeft: number): [number, number] {
  return [joinedDaysAgo, Math.min(joinedDaysAgo, activeDaysAgo + daysLeft)];
}

/** 0 when all have the same, and near 1 when one has everything. */
export function gini(amounts: number[]): number {
  const sorted = amounts.toSorted((one, other) => one - other);
  const total = sorted.reduce((sum, amount) => sum + amount, 0);
  const weighted = sorted.reduce((sum, amount, at) => sum + (2 * at + 1 - sorted.length) * amount, 0);
  return total === 0 ? 0 : weighted / (total * sorted.length);
}
