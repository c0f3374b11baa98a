import { LRUCache } from 'lru-cache';
import { limits } from '../limits.ts';

/**
 * A circuit breaker for each statement. Once a statement has timed out, as behind a table's lock, one run of it goes on at a
 * time and the others share that run's failure. So requests that need a locked table leave the pool to those that don't.
 */
export class StuckStatements {
  /** By their text. `trial` is the run that is under way. */
  readonly #stuck = new LRUCache<string, { trial?: Promise<unknown> }>({ max: limits.stuckStatementsKept });

  has(text: string): boolean {
    return this.#stuck.size > 0 && this.#stuck.has(text);
  }

  add(text: string): void {
    if (!this.#stuck.has(text)) this.#stuck.set(text, {});
  }

  /** For a statement that is stuck. */
  async run<T>(text: string, run: () => Promise<T>): Promise<T> {
    const stuck = this.#stuck.get(text) ?? {};
    if (stuck.trial) return stuck.trial.then(run);
    this.#stuck.set(text, stuck);
    const result = run();
    stuck.trial = result;
    try {
      await result;
      this.#stuck.delete(text);
    } finally {
      stuck.trial = undefined;
    }
    return result;
  }
}
