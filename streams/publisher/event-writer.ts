import { avroEncoder, type Encoder, encodeJson, type WireFields } from '../../schemas/encoder.ts';
import type { Profile } from '../../schemas/events.ts';
import { isSwipeType } from '../../schemas/pair-event.ts';
import { sequenceHeader } from '../../schemas/sequence.ts';
import { traceHeader } from '../../schemas/trace.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import type { OutgoingRecord } from '../../stores/kafka/outgoing-record.ts';
import type { Delivery } from '../../stores/kafka/partition-queue.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import type { Log } from '../../stores/log.ts';
import { openRegistry } from '../../stores/registry/registry.ts';
import type { Settings } from '../../stores/settings.ts';
import { registerVersions } from '../codec/own-schemas.ts';
import { literalKeyHeaders } from '../codec/profile-key.ts';
import type { SchemaCache } from '../codec/schema-cache.ts';
import type { OutgoingCaseEvent, OutgoingEvent } from '../codec/wire-fields.ts';
import { fieldsOf, fieldsOfCase } from '../codec/wire-fields.ts';
import { ensureTopics } from '../topics/ensure-topics.ts';

const inputKinds = ['swipe', 'block', 'profile'] as const;
export type Encoders = Record<(typeof inputKinds)[number], Encoder>;

export interface ProfileOptions {
  atMs?: number;
  headers?: Record<string, string>;
  /** By default, the user's id and its usual partition. */
  place?: { key: Buffer; partition: number };
}

/** For writers that have no database. They never register the match schema, so a wiped registry can't pass for whole. */
async function registeredEncoders(settings: Settings): Promise<Encoders> {
  const registry = openRegistry(settings);
  const encoders = { swipe: encodeJson, block: encodeJson, profile: encodeJson };
  if (registry)
    for (const kind of inputKinds) encoders[kind] = avroEncoder(kind, await registerVersions(registry, kind));
  return encoders;
}

export function inputEncoders(schemas: SchemaCache): Encoders {
  return {
    swipe: schemas.encoderFor('swipe'),
    block: schemas.encoderFor('block'),
    profile: schemas.encoderFor('profile'),
  };
}

/** Puts checked events on their topics, under their keys. */
export class EventWriter {
  readonly #sender: Sender;
  readonly #encoders: Encoders;

  private constructor(sender: Sender, encoders: Encoders) {
    this.#sender = sender;
    this.#encoders = encoders;
  }

  static async open(settings: Settings, encoders: Encoders, deliveryTimeoutMs?: number): Promise<EventWriter> {
    const sender = new Sender(settings, ['swipe-events', 'block-events', 'profile-events'], deliveryTimeoutMs);
    await sender.connect();
    return new EventWriter(sender, encoders);
  }

  write(event: OutgoingEvent): Promise<Delivery> {
    return this.#sender.send(topicOf(event), this.#recordOf(event));
  }

  /** The events of a batch share the promise. It throws at once if too much is waiting. */
  enqueue(event: OutgoingEvent): Promise<unknown> {
    return this.#sender.enqueue(topicOf(event), this.#recordOf(event)).stored;
  }

  writeCaseEvent(event: OutgoingCaseEvent): Promise<Delivery> {
    const value = this.#encoders.block(fieldsOfCase(event));
    return this.#sender.send('block-events', { key: Buffer.from(event.target, 'latin1'), value });
  }

  /** Null removes the profile. */
  writeProfile(
    userId: string,
    profile: Profile | null,
    { atMs, headers, place }: ProfileOptions = {},
  ): Promise<Delivery> {
    const key = place?.key ?? Buffer.from(userId, 'latin1');
    const value = profile && this.#encoders.profile({ type: 'profile', ...profile, occurred_at: atMs });
    const all = { ...headers, ...literalKeyHeaders(key, userId) };
    return this.#sender.send(
      'profile-events',
      { key, value, headers: Object.keys(all).length > 0 ? all : undefined },
      place?.partition,
    );
  }

  /** In JSON, since it need not fit the schema. The workers refuse it, and place the hold that it asks for. */
  writeRefusedProfile(userId: string, fields: WireFields): Promise<Delivery> {
    return this.#sender.send('profile-events', {
      key: Buffer.from(userId, 'latin1'),
      value: encodeJson({ type: 'profile', user_id: userId, ...fields }),
    });
  }

  close(): Promise<void> {
    return this.#sender.close();
  }

  #recordOf(event: OutgoingEvent): OutgoingRecord {
    const encode = isSwipeType(event.type) ? this.#encoders.swipe : this.#encoders.block;
    return { key: Buffer.from(event.target, 'latin1'), headers: headersFor(event), value: encode(fieldsOf(event)) };
  }
}

function headersFor({ trace, sequence }: OutgoingEvent): OutgoingRecord['headers'] {
  if (!trace && sequence === undefined) return undefined;
  return {
    ...(trace && { [traceHeader]: trace }),
    ...(sequence !== undefined && { [sequenceHeader]: String(sequence) }),
  };
}

function topicOf({ type }: OutgoingEvent): 'swipe-events' | 'block-events' {
  return isSwipeType(type) ? 'swipe-events' : 'block-events';
}

/** Sets up the topics and schemas if nobody has yet. */
export async function openWriter(settings: Settings, log: Log): Promise<EventWriter> {
  const admin = new KafkaAdmin(settings);
  await ensureTopics(admin, log).finally(() => admin.close());
  return EventWriter.open(settings, await registeredEncoders(settings));
}
