import type { ReadSide } from '../../projections/read-side.ts';
import { ifUnavailable, RequiteError } from '../../schemas/errors.ts';
import type { Profile } from '../../schemas/events.ts';
import { type HoldReason, holdsHeader } from '../../schemas/holds.ts';
import { idFromPosition, idFromTime, numberedIdSource } from '../../schemas/ids.ts';
import { eventLimits } from '../../schemas/limits.ts';
import { pairKey, pairOf } from '../../schemas/pair.ts';
import { isSwipeType, type PairEvent } from '../../schemas/pair-event.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import { basisHeader, versionOf } from '../../schemas/profile-version.ts';
import { sequenceInFile, sequenceInLog } from '../../schemas/sequence.ts';
import type { UserId } from '../../schemas/user-id.ts';
import type { Delivery } from '../../stores/kafka/partition-queue.ts';
import { RedisDown } from '../../stores/redis/unavailable.ts';
import type { Wakeups } from '../../stores/wakeup.ts';
import type { LoggedEvent } from '../../streams/codec/logged-events.ts';
import { carriesHoldsOnly, type Events } from '../../streams/codec/logged-events.ts';
import type { OutgoingCaseEvent, OutgoingEvent } from '../../streams/codec/wire-fields.ts';
import { type Applied, Applier } from './applier.ts';
import type { Writer } from './guarded-writer.ts';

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
  /** A shard is down or catching up, so a match that this makes will only come later. */
  deferred: boolean;
  /** Kafka has it, and a store does not yet. */
  isUnapplied: boolean;
}

/** Writes to Kafka and then, once it has the event, to the stores. Only a swipe succeeds without its own user's shard. */
export class Recorder {
  readonly #writer: Writer;
  readonly #applier: Applier;
  readonly #nextId = numberedIdSource();

  constructor(writer: Writer, stores: ReadSide, outboxWakeups: Wakeups) {
    this.#writer = writer;
    this.#applier = new Applier(stores, outboxWakeups);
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
    const { type, atMs } = logged;
    if (atMs > delivery.timestampMs + eventLimits.clockSkewMs || atMs <= afterMs) {
      throw new RequiteError('UNAVAILABLE', "This machine's clock and Kafka's are more than 5 minutes apart.");
    }
    const applying = this.#applyOne(logged);
    if (type === 'rewind' || !isSwipeType(type)) return applying;
    return (await applying.catch(ifUnavailable)) ?? { atMs, state: undefined, deferred: true, isUnapplied: true };
  }

  async #applyOne(event: LoggedEvent): Promise<Recorded> {
    const { type, actor, target, atMs } = event;
    const applied = await this.#applyFor(actor, isSwipeType(type) ? { swipes: [event] } : { blocks: [event] });
    const key = pairKey(pairOf(actor, target));
    const isDue = applied.unsettled.has(key);
    const state = isDue || !isSwipeType(type) ? (await applied.settling).get(key) : undefined;
    const deferred = type !== 'pass' && ((isDue && !state) || applied.isUnsure(actor) || applied.isUnsure(target));
    return { atMs, state, deferred, isUnapplied: applied.lacksRedis };
  }

  /** Throws unless the shard of `owner` has taken them. */
  async #applyFor(owner: UserId, events: Partial<Events>): Promise<Applied> {
    const applied = await this.#applier.apply(events);
    if (applied.isLeftOut(owner)) throw new RequiteError('UNAVAILABLE', 'The shard that must store this is down.');
    return applied;
  }

  async recordCase(event: OutgoingCaseEvent): Promise<void> {
    const delivery = await this.#writer.write(event);
    await this.#applyFor(event.target, { reports: [{ ...event, ...stampOf(event, delivery) }] });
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
    await this.#applyFor(userId, { profiles: carriesHoldsOnly(change) ? [] : [change], holds });
  }

  /** For events that are in the log already. It throws unless every store has taken them. */
  async apply(events: Pick<Events, 'swipes' | 'blocks'>): Promise<void> {
    const { settling, lacksRedis, isLeftOut } = await this.#applier.apply(events);
    await settling;
    if (lacksRedis) throw new RedisDown('a write was left out');
    if (events.swipes.concat(events.blocks).some(({ actor }) => isLeftOut(actor)))
      throw new RequiteError('UNAVAILABLE', 'The shard that must store this is down.');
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
