import { uuidOf } from '../schemas/ids.ts';
import { seededRandom } from '../stores/random.ts';

export type Popularity = 'uniform' | 'zipf' | 'star';

export interface Swipe {
  swiper: number;
  swipee: number;
  liked: boolean;
}

export const users = 200_000;
const likeShare = 0.4;
const answerShare = 0.02;
/** Where there is a star, this user gets a fifth of the likes. */
export const star = 0;
const starShare = 0.2;
const recentLikes = 10_000;

/** Gives each user's id. */
export type Ids = (user: number) => string;

export const shortIds: Ids = String;

const uuids: string[] = [];

export const uuidIds: Ids = (user) => (uuids[user] ??= uuidOf(`user ${user}`));

/** An endless, repeatable stream: 40% are likes, among them the 2% of all swipes that answer a recent like. */
export function swipeSource(popularity: Popularity, seed = 1, crowd = users): () => Swipe {
  const random = seededRandom(seed);
  const pick = (size: number): number => Math.floor(random() * size);
  // The inverse of the continuous form of Zipf's law with exponent 1.
  const pickSwipee = popularity === 'zipf' ? () => Math.floor((crowd + 1) ** random()) - 1 : () => pick(crowd);
  const recent: Swipe[] = [];
  let likes = 0;
  return () => {
    const kind = random();
    if (kind < answerShare && recent.length > 0) {
      const { swiper, swipee } = recent[pick(recent.length)]!;
      return { swiper: swipee, swipee: swiper, liked: true };
    }
    const toStar = popularity === 'star' && kind < answerShare + likeShare * starShare;
    const swipee = toStar ? star : pickSwipee();
    const swipe = { swiper: (swipee + 1 + pick(crowd - 1)) % crowd, swipee, liked: kind < likeShare };
    if (swipe.liked) recent[likes++ % recentLikes] = swipe;
    return swipe;
  };
}

/** The mutual likes among some swipes, counted with nothing of the engine's. */
export class PlainCount {
  #likes = new Float64Array(1024);
  #size = 0;

  add({ swiper, swipee, liked }: Swipe): void {
    if (!liked) return;
    if (this.#size === this.#likes.length) {
      const larger = new Float64Array(this.#size * 2);
      larger.set(this.#likes);
      this.#likes = larger;
    }
    // The two directions of a pair sort side by side.
    this.#likes[this.#size++] =
      (Math.min(swiper, swipee) * users + Math.max(swiper, swipee)) * 2 + Number(swiper < swipee);
  }

  /** Each is the two ids, in bytewise order, with a space between. */
  pairs(idOf: Ids = shortIds): Set<string> {
    const likes = this.#likes.subarray(0, this.#size).sort();
    const pairs = new Set<string>();
    likes.forEach((like, index) => {
      if (like % 2 !== 0 || likes[index + 1] !== like + 1) return;
      pairs.add([idOf(Math.floor(like / 2 / users)), idOf((like / 2) % users)].sort().join(' '));
    });
    return pairs;
  }
}

/** Throws unless `found` holds exactly the expected pairs, each once. */
export function checkPairs(where: string, found: string[], expected: Set<string>): void {
  const distinct = new Set(found);
  const missing = [...expected].filter((pair) => !distinct.has(pair)).length;
  const extra = found.length - (expected.size - missing);
  if (missing + extra > 0) throw new Error(`${where}: ${missing} matches are missing, and ${extra} wrong or doubled.`);
}
