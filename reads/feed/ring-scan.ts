import { feedLimits } from '../../projections/feed/limits.ts';
import { ringSize } from '../../projections/feed/placement/ring-key.ts';
import type { Area } from './area.ts';
import type { Sieve } from './index/sieve.ts';
import type { Position } from './session-step.ts';

/** One in this many is taken, until the scan knows better. */
const firstGuess = 4;

/** One request's way round the ring. It ends where it began, or when it has read as much as it may. */
export class RingScan {
  readonly #area: Area;
  readonly #cap: number;
  readonly #entries: number;
  #covered = 0;
  #read = 0;
  #suiting = 0;
  #taken = 0;

  /** `cap` is about the most people who suit the asker that it goes through. */
  constructor(area: Area, cap: number) {
    this.#area = area;
    this.#cap = cap;
    this.#entries = area.sieves.flatMap(({ pools }) => pools).reduce((sum, { size }) => sum + size, 0);
  }

  get isOver(): boolean {
    return this.#covered === ringSize || this.#suiting >= this.#cap * 0.9 || this.#read >= feedLimits.entriesPerRequest;
  }

  /** An estimate of those who would be taken on the whole ring. */
  get population(): number {
    return Math.round((this.#taken * ringSize) / Math.max(1, this.#covered));
  }

  /** Offers those who suit the asker to `take`, stretch by stretch, until it has taken `wanted` or the scan is over. */
  next(wanted: number, take: (sieve: Sieve, slot: number) => boolean): void {
    const goal = this.#taken + wanted;
    while (this.#taken < goal && !this.isOver) {
      // As long as should give what is missing, by the share that has been taken so far.
      const entries = Math.min(
        ((goal - this.#taken + 2) * (this.#read + firstGuess)) / (this.#taken + 1),
        this.#cap - this.#suiting,
      );
      const from = (this.#area.position.cursor + this.#covered) % ringSize;
      const length = Math.ceil((entries / Math.max(1, this.#entries)) * ringSize);
      const to = from + Math.min(length, ringSize - this.#covered, ringSize - from);
      for (const sieve of this.#area.sieves) {
        this.#read += sieve.scan(from, to, (slot) => {
          this.#suiting++;
          if (take(sieve, slot)) this.#taken++;
        });
      }
      this.#covered += to - from;
    }
  }

  /** `leftSome` says that a candidate was found and not served. A scan that has cleared the ring vouches for no later one. */
  end(leftSome: boolean, nowMs: number): { position: Position; isCleared: boolean } {
    const start = this.#area.position;
    const cleared = leftSome ? 0 : start.cleared + this.#covered;
    const position = {
      ...start,
      cursor: (start.cursor + this.#covered) % ringSize,
      cleared: cleared >= ringSize ? 0 : cleared,
      clearedSinceMs: start.cleared > 0 ? start.clearedSinceMs : nowMs,
    };
    return { position, isCleared: cleared >= ringSize };
  }
}
