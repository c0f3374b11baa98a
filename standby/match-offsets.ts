import { LRUCache } from 'lru-cache';
import { pairKey, pairOfMatch } from '../schemas/pair.ts';
import { partitionName } from '../stores/kafka/names.ts';
import { partitionOf } from '../stores/kafka/partitioner.ts';
import type { Offsets } from '../stores/offsets.ts';
import type { LoggedMatchEvent } from '../streams/codec/logged-events.ts';
import { standbyLimits } from './limits.ts';

/** Where the copies of the region's newest match events are. Samples of positions can't tell the events of one second apart. */
export class MatchOffsets {
  readonly #partitions: number;
  readonly #own = new LRUCache<string, number>({ max: standbyLimits.matchOffsetsKept });

  constructor(partitions: number) {
    this.#partitions = partitions;
  }

  /** `ends` are the offsets after the copies of these events, which one transaction has written in this order. */
  note(events: readonly LoggedMatchEvent[], ends: Offsets): void {
    const next = { ...ends };
    for (const event of events.toReversed()) {
      const partition = partitionOf(Buffer.from(pairKey(pairOfMatch(event))), this.#partitions);
      const name = partitionName('match-events', partition);
      const offset = --next[name]!;
      if (partition === event.partition) this.#own.set(`${name} ${event.offset}`, offset);
    }
  }

  ownOffsetOf(partition: string, regionsOffset: number): number | undefined {
    return this.#own.get(`${partition} ${regionsOffset}`);
  }
}
