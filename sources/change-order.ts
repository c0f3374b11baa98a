import { LRUCache } from 'lru-cache';
import type { Write } from '../streams/publisher/records.ts';
import { sourceLimits } from './limits.ts';

const undoings = new Set<Write['type']>(['rewind', 'unblock', 'unban']);

/**
 * Keeps a table's changes in their order where their times would not. A delete is timed at its commit, and the insert
 * after it at the start of the same transaction: the new like would be taken back.
 */
export class ChangeOrder {
  readonly #last = new LRUCache<string, { atMs: number; isUndoing: boolean }>({ max: sourceLimits.recentPairs });

  /** It may move the writes' times forward. */
  keep(writes: Write[]): void {
    for (const write of writes) {
      if (!('actor' in write) || write.atMs === undefined) continue;
      const key = `${write.actor} ${write.target}`;
      const last = this.#last.get(key);
      const isUndoing = undoings.has(write.type);
      if (last && (isUndoing || last.isUndoing)) write.atMs = Math.max(write.atMs, last.atMs + 1);
      this.#last.set(key, { atMs: Math.max(write.atMs, last?.atMs ?? 0), isUndoing });
    }
  }
}
