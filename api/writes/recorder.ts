import type { ReadSide } from '../../projections/read-side.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { Profile } from '../../schemas/events.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { pairKey, pairOf } from '../../schemas/pair.ts';
import { isLike, isSwipeType, type PairEvent } from '../../schemas/pair-event.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import {
  type Events,
  eventsOn,
  hasAny,
  type LoggedEvent,
  noEvents,
  type ProfileChange,
} from '../../streams/codec/logged-events.ts';
import { matchBatch, type PairStore } from '../../streams/matcher/match-batch.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import type { EventWriter } from '../../streams/publisher/event-writer.ts';
import { Batcher } from './batcher.ts';

export type Action = Pick<PairEvent, 'type' | 'actor' | 'target' | 'reason' | 'trace'>;

export interface Recorded {
  atMs: number;
  /** The pair's state, if it was settled. A like with no like in return is not. */
  state: PairState | undefined;
  /** The database is recovering, so a match that this makes will only come later. */
  deferred: boolean;
}

type WrittenStores = Pick<ReadSide, 'shards' | 'erased' | 'matches' | 'inbox' | 'projections'>;

interface Applied {
  states: Map<string, PairState>;
  deferred: boolean;
}

/**
 * Writes to Kafka and then, once it has the event, does at once what the workers will do again. So a user's own writes
 * show in their next read. It moves no checkpoint.
 */
export class Recorder {
  readonly #writer: EventWriter;
  readonly #pairStore: PairStore;
  readonly #stores: WrittenStores;
  readonly #nextId = eventIdSource();
  readonly #batcher = new Batcher((items: (LoggedEvent | ProfileChange)[]) => this.#apply(items));

  constructor(writer: EventWriter, pairStore: PairStore, stores: WrittenStores) {
    this.#writer = writer;
    this.#stores = stores;
    this.#pairStore = pairStore;
  }

  /** The event is timed after all of `earlier`, whatever the clocks say. */
  async record(action: Action, earlier: PairEvent[]): Promise<Recorded> {
    const latestMs = earlier.reduce((latest, { atMs }) => Math.max(latest, atMs), 0);
    const givenMs =
      latestMs < Date.now() - 2 * eventLimits.clockSkewMs ? undefined : Math.max(Date.now(), latestMs + 1);
    const { type, actor, target, reason, trace } = action;
    const id = this.#nextId();
    const { partition, offset, timestampMs } = await this.#writer.write({
      type,
      actor,
      target,
      reason,
      trace,
      id,
      atMs: givenMs,
    });
    const atMs = givenMs ?? timestampMs;
    if (atMs > timestampMs + eventLimits.clockSkewMs || atMs <= latestMs) {
      throw new RequiteError('UNAVAILABLE', "This machine's clock and Kafka's are more than 5 minutes apart.");
    }
    const { states, deferred } = await this.#batcher.add({
      type,
      actor,
      target,
      atMs,
      id,
      reason,
      trace,
      partition,
      offset,
    });
    return { atMs, state: states.get(pairKey(pairOf(action.actor, action.target))), deferred };
  }

  /** Null removes the profile. */
  async recordProfile(userId: UserId, profile: Profile | null): Promise<void> {
    const { partition, offset, timestampMs } = await this.#writer.writeProfile(userId, profile);
    await this.#batcher.add({ userId, profile, atMs: timestampMs, partition, offset, storedAtMs: timestampMs });
  }

  async #apply(items: (LoggedEvent | ProfileChange)[]): Promise<Applied> {
    const events = noEvents();
    for (const item of items) {
      if ('profile' in item) events.profiles.push(item);
      else events[isSwipeType(item.type) ? 'swipes' : 'blocks'].push(item);
    }
    const [applied] = await Promise.all([this.#match(events.swipes.concat(events.blocks)), this.#project(events)]);
    return applied;
  }

  async #match(events: PairEvent[]): Promise<Applied> {
    const { shards } = this.#stores;
    // Another shard than those written to may be the one that is recovering.
    const asksPhase = shards.primaries.length > 1 && events.some(({ type }) => isLike(type));
    const [{ settled, deferred }, phase] = await Promise.all([
      matchBatch(events, this.#pairStore),
      asksPhase ? readPhase(shards) : 'live',
    ]);
    await Promise.all((await this.#stores.matches.all()).map((model) => model.writeAhead(settled)));
    const states = new Map(settled.map(({ pair, state }) => [pairKey(pair), state]));
    return { states, deferred: deferred || phase !== 'live' };
  }

  async #project(all: Events): Promise<void> {
    const events = await this.#stores.erased.without(all);
    const concerned = this.#stores.projections.filter(
      (editions) => editions !== this.#stores.inbox && hasAny(eventsOn(editions.projection.topics, events)),
    );
    const models = await Promise.all(concerned.map((editions) => editions.all()));
    await Promise.all(models.flat().map((model) => model.write(events)));
  }
}
