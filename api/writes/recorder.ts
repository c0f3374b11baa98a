import type { ReadSide } from '../../projections/read-side.ts';
import { RequiteError } from '../../schemas/errors.ts';
import type { Profile } from '../../schemas/events.ts';
import { type HoldReason, holdsHeader } from '../../schemas/holds.ts';
import { idFromPosition, idFromTime, numberedIdSource } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { distinctPairs, type Pair, pairKey, pairOf } from '../../schemas/pair.ts';
import { isLike, isSwipeType, type PairEvent } from '../../schemas/pair-event.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import { basisHeader, versionOf } from '../../schemas/profile-version.ts';
import { sequenceInFile, sequenceInLog } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Delivery } from '../../stores/kafka/partition-queue.ts';
import type { LoggedEvent } from '../../streams/codec/logged-events.ts';
import { carriesHoldsOnly, type Events, eventsOn, hasAny, noEvents } from '../../streams/codec/logged-events.ts';
import type { OutgoingCaseEvent, OutgoingEvent } from '../../streams/codec/wire-fields.ts';
import { appendAndCheck, type PairStore } from '../../streams/matcher/match-batch.ts';
import { readPhase } from '../../streams/matcher/phase.ts';
import type { EventWriter } from '../../streams/publisher/event-writer.ts';
import { apiLimits } from '../limits.ts';
import { Batcher } from './batcher.ts';

export type Action = Pick<PairEvent, 'type' | 'actor' | 'target' | 'reason' | 'note' | 'matchId' | 'trace'> & {
  /** By default, a new one. */
  id?: string;
};

/** Marks a profile as less than a whole one from its owner. */
export interface Amendment {
  /** The version that it builds on. */
  basis: string;
  hold?: HoldReason;
}

export interface Recorded {
  atMs: number;
  /** The pair's state, if it was settled. A like with no like in return is not. */
  state: PairState | undefined;
  /** The database is recovering, so a match that this makes will only come later. */
  deferred: boolean;
}

type WrittenStores = Pick<ReadSide, 'shards' | 'erased' | 'matches' | 'projections'>;

interface Applied {
  /** The pairs that are yet to be settled, by their keys. */
  unsettled: Set<string>;
  /** Their states. A pair that must wait for a recovery has none. */
  settling: Promise<Map<string, PairState>>;
  recovering: boolean;
}

/**
 * Writes to Kafka and then, once it has the event, does at once what the workers will do again. So a user's own writes
 * show in their next read. It moves no checkpoint.
 */
export class Recorder {
  readonly #writer: EventWriter;
  readonly #pairStore: PairStore;
  readonly #stores: WrittenStores;
  readonly #nextId = numberedIdSource();
  readonly #batcher = new Batcher((items: Partial<Events>[]) => this.#apply(items));
  /** Apart, since it takes longer than all the rest and few writes need it. */
  readonly #settler = new Batcher((lists: Pair[][]) => this.#settle(distinctPairs(lists.flat())));

  constructor(writer: EventWriter, pairStore: PairStore, stores: WrittenStores) {
    this.#writer = writer;
    this.#stores = stores;
    this.#pairStore = pairStore;
  }

  /** The event is timed after `afterMs`, whatever the clocks say. One of a batch has its time from here, and its place there. */
  async record(action: Action, afterMs: number, placeInBatch?: number): Promise<Recorded> {
    const { type, actor, target, reason, note, matchId, trace, id = this.#nextId() } = action;
    const sequence = placeInBatch === undefined ? undefined : sequenceInFile(placeInBatch);
    const isTimedByKafka = sequence === undefined && afterMs < Date.now() - 2 * eventLimits.clockSkewMs;
    const atMs = isTimedByKafka ? undefined : Math.max(Date.now(), afterMs + 1);
    return this.recordAsGiven({ type, actor, target, reason, note, matchId, trace, id, atMs, sequence }, afterMs);
  }

  /** With the time that it has, or else Kafka's. */
  async recordAsGiven(event: OutgoingEvent, afterMs = Number.NEGATIVE_INFINITY): Promise<Recorded> {
    const delivery = await this.#writer.write(event);
    const logged = Object.assign({}, event, stampOf(event, delivery));
    const { type, actor, target, atMs } = logged;
    if (atMs > delivery.timestampMs + eventLimits.clockSkewMs || atMs <= afterMs) {
      throw new RequiteError('UNAVAILABLE', "This machine's clock and Kafka's are more than 5 minutes apart.");
    }
    const { unsettled, settling, recovering } = await this.#batcher.add(
      isSwipeType(type) ? { swipes: [logged] } : { blocks: [logged] },
    );
    const key = pairKey(pairOf(actor, target));
    if (isSwipeType(type) && !unsettled.has(key)) return { atMs, state: undefined, deferred: recovering };
    const states = await settling;
    return { atMs, state: states.get(key), deferred: recovering || [...unsettled].some((one) => !states.has(one)) };
  }

  async recordCase(event: OutgoingCaseEvent): Promise<void> {
    const delivery = await this.#writer.write(event);
    await this.#batcher.add({ reports: [{ ...event, ...stampOf(event, delivery) }] });
  }

  /** Null removes the profile. */
  async recordProfile(
    userId: UserId,
    profile: Profile | null,
    options: Partial<Amendment> & { atMs?: number } = {},
  ): Promise<void> {
    const { basis, hold, atMs } = options;
    const headers = { ...(basis && { [basisHeader]: basis }), ...(hold && { [holdsHeader]: hold }) };
    const {
      partition,
      offset,
      timestampMs: storedAtMs,
    } = await this.#writer.writeProfile(userId, profile, { headers, atMs });
    const change = { userId, profile, atMs: atMs ?? storedAtMs, partition, offset, storedAtMs, basis };
    const holds = hold ? [{ userId, reason: hold, version: versionOf({ partition, offset, storedAtMs }) }] : [];
    await this.#batcher.add({ profiles: carriesHoldsOnly(change) ? [] : [change], holds });
  }

  /** For events that are in the log already. */
  async apply(events: Partial<Events>): Promise<void> {
    await (await this.#batcher.add(events)).settling;
  }

  async #apply(items: Partial<Events>[]): Promise<Applied> {
    const events = noEvents();
    for (const item of items) {
      for (const kind in item) (events[kind as keyof Events] as unknown[]).push(...item[kind as keyof Events]!);
    }
    const [applied] = await Promise.all([this.#match(events.swipes.concat(events.blocks)), this.#project(events)]);
    return applied;
  }

  async #match(events: PairEvent[]): Promise<Applied> {
    const { shards } = this.#stores;
    // Another shard than those written to may be the one that is recovering.
    const asksPhase = shards.primaries.length > 1 && events.some(({ type }) => isLike(type));
    const [{ pairs, recovering }, phase] = await Promise.all([
      appendAndCheck(events, this.#pairStore),
      asksPhase ? readPhase(shards) : 'live',
    ]);
    const settling = pairs.length > 0 ? this.#settler.add(pairs) : Promise.resolve(new Map());
    settling.catch(() => {}); // Those who wait for it are told.
    return { unsettled: new Set(pairs.map(pairKey)), settling, recovering: recovering || phase !== 'live' };
  }

  async #settle(pairs: Pair[]): Promise<Map<string, PairState>> {
    const settled = await this.#pairStore.settle(pairs);
    await Promise.all((await this.#stores.matches.all()).map((model) => model.writeAhead(settled)));
    return new Map(settled.map(({ pair, state }) => [pairKey(pair), state]));
  }

  async #project(all: Events): Promise<void> {
    const { erased, projections } = this.#stores;
    // A swipe holds no other's id, and the purge comes well after this time.
    const isOnlySwipes = !hasAny({ ...all, swipes: [] });
    const events = await erased.without(all, isOnlySwipes ? apiLimits.erasureCheckMs : 0);
    const concerned = projections.filter(({ projection: { topics, writtenAtOnce = topics } }) =>
      hasAny(eventsOn(writtenAtOnce, events)),
    );
    const models = await Promise.all(concerned.map((editions) => editions.all()));
    await Promise.all(models.flat().map((model) => model.write(events)));
  }
}

/** What a worker will make of the record. */
function stampOf(
  { id, atMs, sequence }: { id?: string; atMs?: number; sequence?: number },
  delivery: Delivery,
): Pick<LoggedEvent, 'id' | 'atMs' | 'sequence' | 'partition' | 'offset'> {
  const { partition, offset } = delivery;
  if (atMs !== undefined) return { id: id ?? idFromTime(atMs), atMs, sequence, partition, offset };
  return {
    id: id ?? idFromPosition(delivery),
    atMs: delivery.timestampMs,
    sequence: sequenceInLog(delivery),
    partition,
    offset,
  };
}
