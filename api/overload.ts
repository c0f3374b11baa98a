import { apiLimits } from './limits.ts';
import { Problem } from './problems.ts';

/** In the order in which they are refused. */
export type Priority = 'feed' | 'ordinary' | 'protective';

/** One for all, since taking a stack trace would be most of what a refusal costs. */
const refusal = new Problem(503, 'overloaded', 'The server is past its capacity. Try again.', { 'retry-after': '1' });

/**
 * Refuses a request at once if too many are under way, since past its capacity a server that takes on more only answers
 * everyone late. Feeds are held to as many as it has lately finished within the time that one should take.
 */
export class Overload {
  readonly #feedTargetMs: number;
  #all = 0;
  #feeds = 0;
  #mostFeeds: number = apiLimits.leastFeedsUnderWay;
  #feedsDone = 0;
  #countedSinceMs = performance.now();

  /** `rankerMs` is what a feed may spend waiting for a ranker, which is no load. */
  constructor(rankerMs: number) {
    this.#feedTargetMs = apiLimits.feedTargetMs + rankerMs;
  }

  /** Throws a 503, or returns what must be called when the request has ended. */
  admit(priority: Priority, nowMs = performance.now()): () => void {
    const isFeed = priority === 'feed';
    if (isFeed) this.#measure(nowMs);
    if (this.#all >= apiLimits.mostUnderWay[priority] || (isFeed && this.#feeds >= this.#mostFeeds)) {
      throw refusal;
    }
    this.#all++;
    this.#feeds += Number(isFeed);
    return () => {
      this.#all--;
      this.#feeds -= Number(isFeed);
      this.#feedsDone += Number(isFeed);
    };
  }

  #measure(nowMs: number): void {
    const spanMs = nowMs - this.#countedSinceMs;
    if (spanMs < 1_000) return;
    this.#mostFeeds = Math.max(apiLimits.leastFeedsUnderWay, (this.#feedsDone * this.#feedTargetMs) / spanMs);
    this.#feedsDone = 0;
    this.#countedSinceMs = nowMs;
  }
}
