import type { Encoder } from '../../schemas/encoder.ts';
import { avroEncoder, encodeJson, type WireFields } from '../../schemas/encoder.ts';
import type { EventKind, Profile } from '../../schemas/events.ts';
import { KafkaAdmin } from '../../stores/kafka/admin.ts';
import type { Delivery } from '../../stores/kafka/partition-queue.ts';
import { Sender } from '../../stores/kafka/sender.ts';
import type { Log } from '../../stores/log.ts';
import { isForbiddenByRegistry, openRegistry, type Registry } from '../../stores/registry/registry.ts';
import type { Settings } from '../../stores/settings.ts';
import { registerVersions } from '../codec/own-schemas.ts';
import type { SchemaCache } from '../codec/schema-cache.ts';
import { ensureTopics } from '../topics/ensure-topics.ts';
import type { Encoders, ProfileOptions, Write } from './records.ts';
import { inputKinds, inputTopics, profileRecordOf, recordOf, topicOf } from './records.ts';

/** For writers that have no database. They never register the match schema, so a wiped registry can't pass for whole. */
async function registeredEncoders(settings: Settings): Promise<Encoders> {
  const registry = openRegistry(settings);
  const encoders = { swipe: encodeJson, block: encodeJson, profile: encodeJson };
  if (registry) for (const kind of inputKinds) encoders[kind] = await registeredEncoder(registry, kind);
  return encoders;
}

/** A writer needs rights only on the subjects that it uses. */
async function registeredEncoder(registry: Registry, kind: EventKind): Promise<Encoder> {
  try {
    return avroEncoder(kind, await registerVersions(registry, kind));
  } catch (error) {
    if (!isForbiddenByRegistry(error)) throw error;
    return () => {
      throw error;
    };
  }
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
    const sender = new Sender(settings, inputTopics, deliveryTimeoutMs);
    await sender.connect();
    return new EventWriter(sender, encoders);
  }

  write(event: Write): Promise<Delivery> {
    return this.#sender.send(topicOf(event), recordOf(event, this.#encoders));
  }

  /** The events of a batch share the promise. It throws at once if too much is waiting. */
  enqueue(event: Write): Promise<unknown> {
    return this.#sender.enqueue(topicOf(event), recordOf(event, this.#encoders)).stored;
  }

  /** Null removes the profile. */
  writeProfile(userId: string, profile: Profile | null, options: ProfileOptions = {}): Promise<Delivery> {
    return this.#sender.send(
      'profile-events',
      profileRecordOf(userId, profile, options, this.#encoders),
      options.place?.partition,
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
}

/** Sets up the topics and schemas if nobody has yet. */
export async function openWriter(settings: Settings, log: Log): Promise<EventWriter> {
  const admin = new KafkaAdmin(settings);
  await ensureTopics(admin, log, { isPublisher: true }).finally(() => admin.close());
  return EventWriter.open(settings, await registeredEncoders(settings));
}
