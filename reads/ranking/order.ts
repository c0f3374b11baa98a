/** A new list, highest score first. */
export function byScore<T>(items: readonly T[], scoreOf: (item: T) => number): T[] {
  return items
    .map((item) => ({ item, score: scoreOf(item) }))
    .sort((one, other) => other.score - one.score)
    .map(({ item }) => item);
}

/** In place. */
export function shuffle<T>(items: T[], random: () => number): T[] {
  for (let at = items.length - 1; at > 0; at--) {
    const other = Math.floor(random() * (at + 1));
    [items[at], items[other]] = [items[other]!, items[at]!];
  }
  return items;
}

/** By the distance that the cards show, and at random within it. So the order says nothing that the cards don't. */
export function nearestFirst<T>(items: readonly T[], shownKmOf: (item: T) => number, random: () => number): T[] {
  return byScore(shuffle([...items], random), (item) => -shownKmOf(item));
}

/** Rounds up or down by chance, so that a share holds on average even in pages of one card. */
export function shareOf(count: number, share: number, random: () => number): number {
  return Math.floor(count * share + random());
}
