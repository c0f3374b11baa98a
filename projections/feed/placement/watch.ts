import type { Buckets } from '../../core/buckets.ts';
import { Lines } from '../../core/script-input.ts';
import { feedLimits } from '../limits.ts';
import { geoshardKeys } from './members.ts';
import { scripts } from './scripts.ts';

export interface Health {
  tag: string;
  population: number;
  /** Its population fell sharply, and it has not been refed yet. */
  flagged: boolean;
}

/** Notices geoshards that lose their people, and has them refed. */
export class Watch {
  readonly #buckets: Buckets;
  readonly #tags: readonly string[];
  readonly #refeed: (tags: string[]) => Promise<void>;
  #turn = 0;
  #dueAtMs = 0;

  constructor(buckets: Buckets, tags: readonly string[], refeed: (tags: string[]) => Promise<void>) {
    this.#buckets = buckets;
    this.#tags = tags;
    this.#refeed = refeed;
  }

  /** Counts these geoshards, and flags those that have dropped. */
  async check(tags: readonly string[], verb: 'check' | 'refed' = 'check'): Promise<Health[]> {
    const { dropShare, dropWindowMs, dropLeastPopulation } = feedLimits;
    const line = `${verb} ${dropShare} ${dropWindowMs} ${dropLeastPopulation}`;
    const health: Health[] = [];
    // One by one, so that Redis serves others in between.
    for (const tag of tags) {
      const [reply] = await this.#buckets.read<[number, number]>(
        scripts.watch,
        new Lines().add(tag, line, ...geoshardKeys),
      );
      health.push({ tag, population: reply![0], flagged: reply![1] === 1 });
    }
    return health;
  }

  /** For a worker to call with every batch. It works in the background, since a refeed must not hold up moves. */
  tick(): void {
    if (performance.now() < this.#dueAtMs) return;
    this.#dueAtMs = Number.POSITIVE_INFINITY;
    void this.#takeTurn()
      .catch(() => {}) // The flag stays up for the next turn, and the worker's own writes report an outage.
      .finally(() => {
        this.#dueAtMs = performance.now() + feedLimits.watchEveryMs * 0.9; // An idle worker's batches are not exact.
      });
  }

  async #takeTurn(): Promise<void> {
    const turn = this.#turn++ % feedLimits.watchTurns;
    const some = await this.check(this.#tags.filter((_, index) => index % feedLimits.watchTurns === turn));
    if (!some.some(({ flagged }) => flagged)) return;
    // A refeed reads every profile, so it takes along all the geoshards that need one.
    const tags = (await this.check(this.#tags)).filter(({ flagged }) => flagged).map(({ tag }) => tag);
    await this.#refeed(tags);
    await this.check(tags, 'refed');
  }
}
