import { allProjections } from '../../projections/all.ts';
import type { Catalog } from '../../projections/core/catalog.ts';
import { inbox } from '../../projections/inbox/inbox.ts';
import { matches } from '../../projections/matches/matches.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { Profile } from '../../schemas/events.ts';
import { eventIdSource } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { pairKey, pairOf } from '../../schemas/pair.ts';
import { isSwipeType, type PairEvent } from '../../schemas/pair-event.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Wakeups } from '../../stores/wakeup.ts';
import { type Events, type LoggedEvent, noEvents, type ProfileChange } from '../../streams/codec/logged-events.ts';
import { append, checkAndSettle, onPrimaries } from '../../streams/matcher/match-batch.ts';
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
  readonly #catalog: Catalog;
  readonly #outboxWakeups: Wakeups;
  readonly #nextId = eventIdSource();
  readonly #batcher = new Batcher((items: (LoggedEvent | ProfileChange)[]) => this.#apply(items));

  constructor(writer: EventWriter, catalog: Catalog, outboxWakeups: Wakeups) {
    this.#writer = writer;
    this.#catalog = catalog;
    this.#outboxWakeups = outboxWakeups;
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
    const { shards } = this.#catalog.stores;
    const appended = await append({ shards }, events);
    // On the primaries: someone is waiting. Another shard than those written to may be the one that is recovering.
    const [{ settled, deferred }, phase] = await Promise.all([
      checkAndSettle({ shards, outboxWakeups: this.#outboxWakeups }, onPrimaries(shards), appended),
      appended.likes.length > 0 && shards.primaries.length > 1 ? readPhase(shards) : 'live',
    ]);
    await Promise.all((await this.#catalog.all(matches)).map((model) => model.writeAhead(settled)));
    const states = new Map(settled.map(({ pair, state }) => [pairKey(pair), state]));
    return { states, deferred: deferred || appended.recovering || phase !== 'live' };
  }

  async #project(all: Events): Promise<void> {
    const events = await this.#catalog.erased.without(all);
    const topics = Object.entries({
      'swipe-events': events.swipes,
      'block-events': events.blocks,
      'profile-events': events.profiles,
    });
    const concerned = allProjections.filter(
      (projection) =>
        projection !== inbox &&
        topics.some(([topic, some]) => some.length > 0 && projection.topics.includes(topic as never)),
    );
    const models = await Promise.all(concerned.map((projection) => this.#catalog.all(projection)));
    await Promise.all(models.flat().map((model) => model.write(events)));
  }
}
