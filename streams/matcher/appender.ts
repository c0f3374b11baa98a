import type { PairEvent } from '../../schemas/pair-event.ts';
import { isBanOrUnban, peopleIn } from '../../schemas/pair-event.ts';
import { limits } from '../../stores/limits.ts';
import { type Database, sqlStateOf } from '../../stores/postgres/database.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import { ErasedUsers } from './erased-users.ts';
import { appendEvents, copyEvents, type Receipt } from './pair-events.ts';

/** Stores events with COPY, which takes half the time of an upsert but fails on any repeat. */
export class Appender {
  readonly #db: Database;
  readonly #erased: ErasedUsers;
  #clashes = 0;
  #upsertsLeft = 0;

  constructor(db: Database) {
    this.#db = db;
    this.#erased = new ErasedUsers(db);
  }

  async append(map: ShardMap, events: readonly PairEvent[]): Promise<Receipt> {
    if (events.length < limits.copyEvents || this.#upsertsLeft-- > 0) return appendEvents(this.#db, map, events);
    const erased = await this.#erased.among(() => peopleIn(events));
    const isKept = (event: PairEvent): boolean =>
      isBanOrUnban(event) || !(erased.has(event.actor) || erased.has(event.target));
    const kept = erased.size > 0 ? events.filter(isKept) : events;
    try {
      const receipt = await copyEvents(this.#db, map, kept);
      this.#clashes = 0;
      return receipt;
    } catch (error) {
      if (sqlStateOf(error) !== '23505') throw error;
      // Repeats come in runs: a replay, a file imported again, or swipes that the API has stored already.
      this.#upsertsLeft = 2 ** Math.min(this.#clashes++, 8);
      return appendEvents(this.#db, map, events);
    }
  }
}
