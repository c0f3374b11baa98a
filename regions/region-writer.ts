import type { Profile } from '../schemas/events.ts';
import type { Hold } from '../schemas/holds.ts';
import type { PairEvent } from '../schemas/pair-event.ts';
import { sequenceHeader } from '../schemas/sequence.ts';
import { outboundTopic, type Topic } from '../schemas/topics.ts';
import type { UserId } from '../schemas/user-id.ts';
import { inChunks } from '../stores/chunks.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { Sender } from '../stores/kafka/sender.ts';
import type { Settings } from '../stores/settings.ts';
import { copyHeaders, sourceHeader } from '../streams/codec/origin.ts';
import { literalKeyHeaders } from '../streams/codec/profile-key.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import { fieldsOf } from '../streams/codec/wire-fields.ts';
import { inputEncoders } from '../streams/publisher/event-writer.ts';
import type { Encoders } from '../streams/publisher/records.ts';
import { regionLimits } from './limits.ts';
import { isSwipe, type Message, recordOf } from './messages.ts';

/**
 * How far above the version that it derives from a profile record stands. A card outranks the bare word of where someone
 * lives, and a changed residence outranks both.
 */
export const versionSteps = { card: 1, residence: 2 } as const;

export interface ProfileCopy {
  user: UserId;
  profile: Profile | null;
  /** So that it loses to a newer profile even if it is written after it. */
  version: string;
  holds?: Hold[];
  source?: string;
}

/** Writes to this region's outbound topic, and what came from elsewhere to its input topics. */
export class RegionWriter {
  readonly #sender: Sender;
  readonly #encoders: Encoders;

  constructor(settings: Settings, schemas: SchemaCache) {
    this.#sender = new Sender(settings, [outboundTopic, 'swipe-events', 'block-events', 'profile-events']);
    this.#encoders = inputEncoders(schemas);
  }

  connect(): Promise<void> {
    return this.#sender.connect();
  }

  close(): Promise<void> {
    return this.#sender.close();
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
        const headers = {
          [sourceHeader]: source,
          ...(event.sequence !== undefined && { [sequenceHeader]: String(event.sequence) }),
        };
        return [`${kind}-events`, { key, value, headers }];
      }),
    );
  }

  writeProfiles(copies: ProfileCopy[]): Promise<void> {
    return this.#write(
      copies.map(({ user, profile, version, holds, source }) => {
        const value = profile && this.#encoders.profile({ type: 'profile', ...profile });
        const key = Buffer.from(user, 'latin1');
        const headers = { ...copyHeaders(version, holds, source), ...literalKeyHeaders(key, user) };
        return ['profile-events', { key, value, headers }];
      }),
    );
  }

  async #write(records: [Topic, OutgoingRecord][]): Promise<void> {
    for (const some of inChunks(records, regionLimits.eventsPerSend)) {
      await Promise.all(some.map(async ([topic, record]) => this.#sender.enqueue(topic, record).stored));
    }
  }
}
