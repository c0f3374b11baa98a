import type { Context } from '../engine/connections.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import type { Profile } from '../schemas/events.ts';
import type { Origin } from '../schemas/ids.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { outboundTopic, type Topic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import { inChunks } from '../stores/chunks.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { Sender } from '../stores/kafka/sender.ts';
import type { Database } from '../stores/postgres/database.ts';
import { caughtUp } from '../streams/caught-up.ts';
import { originHeader, originText } from '../streams/codec/origin.ts';
import type { WorkerPosition } from '../streams/consumer/position.ts';
import { type Encoders, inputEncoders } from '../streams/publisher/event-writer.ts';
import { regionLimits } from './limits.ts';
import { fieldsOf, isSwipe, type Message, recordOf } from './messages.ts';
import type { RegionMap } from './region-map.ts';

/** On an input topic, names the region that a record came from. It keeps the record from going back there. */
export const sourceHeader = 'requite.region';

/**
 * How far above the version that it derives from a profile record stands. A card outranks the bare word of where someone
 * lives, and a changed residence outranks both.
 */
export const versionSteps = { card: 1, residence: 2 } as const;

export interface ProfileCopy {
  user: UserId;
  profile: Profile | null;
  /** Gives the record its version, so that it loses to a newer profile even if it is written after it. */
  origin: Origin;
  source?: string;
}

/** What a region's worker has for one assignment: the stores, and a writer to this region's topics. */
export class Post {
  readonly context: Context;
  readonly catalog: Catalog;
  readonly map: RegionMap;
  readonly db: Database;
  readonly #signal: AbortSignal;
  readonly #sender: Sender;
  readonly #encoders: Encoders;

  constructor(context: Context, catalog: Catalog, map: RegionMap, signal: AbortSignal) {
    this.context = context;
    this.catalog = catalog;
    this.map = map;
    this.db = context.db;
    this.#signal = signal;
    this.#sender = new Sender(context.settings, [outboundTopic, 'swipe-events', 'block-events', 'profile-events']);
    this.#encoders = inputEncoders(context.schemas);
  }

  async open(): Promise<void> {
    await this.#sender.connect();
  }

  close(): Promise<void> {
    return this.#sender.close();
  }

  /** Waits until these workers have dealt with all that is in the log now. */
  after(...workers: WorkerPosition[]): Promise<void> {
    return caughtUp(this.context, workers, this.#signal);
  }

  send(messages: Message[], tombstones: OutgoingRecord[] = []): Promise<void> {
    return this.#write([...tombstones, ...messages.map(recordOf)].map((record) => [outboundTopic, record]));
  }

  writeEvents(events: PairEvent[], source: string): Promise<void> {
    return this.#write(
      events.map((event) => {
        const kind = isSwipe(event) ? 'swipe' : 'block';
        const key = Buffer.from(event.target, 'latin1');
        const value = this.#encoders[kind](fieldsOf(event));
        return [`${kind}-events`, { key, value, headers: { [sourceHeader]: source } }];
      }),
    );
  }

  writeProfiles(copies: ProfileCopy[]): Promise<void> {
    return this.#write(
      copies.map(({ user, profile, origin, source }) => {
        const value = profile && this.#encoders.profile({ type: 'profile', ...profile });
        const headers = { [originHeader]: originText(origin), ...(source && { [sourceHeader]: source }) };
        return ['profile-events', { key: Buffer.from(user, 'latin1'), value, headers }];
      }),
    );
  }

  async #write(records: [Topic, OutgoingRecord][]): Promise<void> {
    for (const some of inChunks(records, regionLimits.eventsPerSend)) {
      await Promise.all(some.map(async ([topic, record]) => this.#sender.enqueue(topic, record).stored));
    }
  }
}
