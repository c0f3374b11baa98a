// An upstream app that publishes with plain kafkajs, in JSON and in Avro.
import { readFileSync } from 'node:fs';
import avro from 'avsc';
import { type Message, Partitioners } from 'kafkajs';
import type { Dice } from './dice.ts';
import { badRecordHeader, flawedHeader, type History, kafkaIdPrefix, type OwnAction } from './history.ts';
import { limits } from './limits.ts';
import type { Servers } from './servers.ts';
import { until } from './until.ts';

export type KafkaClient = Awaited<ReturnType<typeof kafkaClient>>;

const swipeSchema = JSON.parse(readFileSync(new URL('../../schemas/avro/swipe.v1.avsc', import.meta.url), 'utf8'));
const swipeType = avro.Type.forSchema(swipeSchema);

const badValues = [
  'not JSON',
  '{"type":"wink","swiper_id":"u1","swipee_id":"u2"}',
  '{"type":"like","swiper_id":"u1"}',
  '{"type":"block","actor_id":"with space","target_id":"u2"}',
  Buffer.of(0xff, 0xfe, 0, 1),
  Buffer.of(0, 0x7f, 0, 0, 0, 2), // Avro, with a schema that the registry does not have.
];

/** Each leaves it clear whom a block, an unmatch or an erasure names. */
export function flawOf(type: string, dice: Dice): object {
  return dice.pick([
    { occurred_at: Date.now() + 600_000 },
    { occurred_at: 'yesterday' },
    { event_id: 'é'.repeat(200) },
    ...(type === 'erase' ? [] : [{ type: type.toUpperCase() }]),
    ...(type === 'block' ? [{ reason: 'x'.repeat(1_001) }, { reason: 'a\0b' }] : []),
  ]);
}

export interface Outgoing extends OwnAction {
  /** With none, the record's time counts. */
  atMs?: number;
  inAvro?: boolean;
  /** Fields that replace the sound ones. */
  flaw?: object;
  /** By default, the target. */
  key?: string;
}

export const home = { lat: 38.72, lng: -9.14 };

const isSwipe = (type: string) => !/block|unmatch|erase|ban|report/.test(type);
const topicOf = (type: string) => (isSwipe(type) ? 'swipe-events' : 'block-events');

function profileOf(user: string) {
  return { type: 'profile', user_id: user, name: user, birth_date: '1995-04-12', gender: 'woman', location: home };
}

const partitioner = Partitioners.DefaultPartitioner();
const partitionMetadata = Array.from({ length: limits.partitions }, (_, partitionId) => ({ partitionId, leader: 0 }));
const partitionOf = (message: Message) => partitioner({ topic: '', partitionMetadata, message } as never);

export async function kafkaClient({ kafka, env }: Servers, namespace: string, history: History, name = '') {
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner, metadataMaxAge: 2_000 });
  await producer.connect();
  let count = 0;
  let schemaId = 0;

  /** One partition a call, and the reply must name a partition: kafkajs can resolve with records missing. */
  const send = (topic: string, ...messages: Message[]) =>
    producer.send({ topic: `${namespace}.${topic}`, acks: -1, timeout: 5_000, messages }).then(
      (stored) => stored.length === 1,
      () => false,
    );

  function inAvro(swipe: object) {
    const value = Buffer.concat([Buffer.alloc(5), swipeType.toBuffer(swipe)]);
    value.writeInt32BE(schemaId, 1);
    return value;
  }

  function messageOf(id: string, outgoing: Outgoing): Message {
    const { type, actor, target, atMs, flaw, key = target } = outgoing;
    const people = isSwipe(type)
      ? { swiper_id: actor, swipee_id: target }
      : { actor_id: actor === target ? undefined : actor, target_id: target };
    const reason = type === 'report' ? 'spam' : undefined;
    const event = { type, ...people, reason, event_id: id, occurred_at: atMs, ...flaw };
    const value = isSwipe(type) && outgoing.inAvro ? inAvro(event) : JSON.stringify(event);
    return { key, value, headers: flaw && { [flawedHeader]: id } };
  }

  /** Returns its id, once it is stored. */
  async function publishRefused(topic: string, key: string, value: object) {
    const id = String(count++);
    const message = { key, value: JSON.stringify(value), headers: { [badRecordHeader]: id } };
    await until('a bad record to be stored', () => send(topic, message));
    history.badRecords.push(id);
    return id;
  }

  return {
    publishRefused,
    close: () => producer.disconnect(),

    /** Moves on to a schema that no worker can have cached. */
    async useNewSchema() {
      const name = `${namespace}_${count++}`;
      const response = await fetch(`${env.REQUITE_SCHEMA_REGISTRY_URL}/subjects/${name}/versions`, {
        method: 'POST',
        headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
        body: JSON.stringify({ schema: JSON.stringify({ ...swipeSchema, namespace: name }) }),
      });
      if (!response.ok) throw new Error(`The registry refused a schema: ${await response.text()}`);
      schemaId = (await response.json()).id;
    },

    publishProfile(user: string) {
      const message = { key: user, value: JSON.stringify(profileOf(user)) };
      return until('a profile to be stored', () => send('profile-events', message));
    },

    publishRefusedProfile: (user: string, changes: object) =>
      publishRefused('profile-events', user, { ...profileOf(user), ...changes }),

    /** Some events come late, some twice, some without their key, and some protective ones with a flaw. */
    async publish(action: OwnAction, dice: Dice) {
      const { type, target } = action;
      const id = `${kafkaIdPrefix}${name}${count++}`;
      const sentAtMs = Date.now();
      const lateMs = dice.chance(0.15) ? dice.between(1, 3_000) : 0;
      const flaw = (type === 'block' || type === 'unmatch') && dice.chance(0.3) ? flawOf(type, dice) : undefined;
      const message = messageOf(id, { ...action, atMs: sentAtMs - lateMs, inAvro: dice.chance(0.5), flaw });
      const keys = [dice.chance(0.1) ? null : target, ...(dice.chance(0.1) ? [target] : [])];
      const stored = await Promise.all(keys.map((key) => send(topicOf(type), { ...message, key })));
      if (stored.includes(true)) history.acks.push({ ...action, id, sentAtMs, answeredAtMs: Date.now() });
    },

    /** One batch to a partition, each sent again until it is acknowledged. */
    async publishAll(events: Outgoing[]) {
      const sentAtMs = Date.now();
      const ids = events.map(() => `${kafkaIdPrefix}${name}${count++}`);
      const batches = new Map<string, { topic: string; messages: Message[] }>();
      for (const [index, event] of events.entries()) {
        const topic = topicOf(event.type);
        const message = messageOf(ids[index], event);
        message.partition = partitionOf(message);
        const name = `${topic}:${message.partition}`;
        if (!batches.has(name)) batches.set(name, { topic, messages: [] });
        batches.get(name).messages.push(message);
      }
      await Promise.all(
        [...batches.values()].map(({ topic, messages }) =>
          until('a batch to be stored', () => send(topic, ...messages)),
        ),
      );
      for (const [index, { type, actor, target }] of events.entries()) {
        history.acks.push({ type, actor, target, id: ids[index], sentAtMs, answeredAtMs: Date.now() });
      }
    },

    async publishBad(key: string, dice: Dice) {
      const id = String(count++);
      const topic = dice.pick(['swipe-events', 'block-events', 'profile-events']);
      const message = { key, value: dice.pick(badValues), headers: { [badRecordHeader]: id } };
      if (await send(topic, message)) history.badRecords.push(id);
    },
  };
}
