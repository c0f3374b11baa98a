// An upstream app that publishes with plain kafkajs, in JSON and in Avro.
import { readFileSync } from 'node:fs';
import avro from 'avsc';
import { type Message, Partitioners } from 'kafkajs';
import type { Dice } from './dice.ts';
import { badRecordHeader, type History, kafkaIdPrefix, type OwnAction } from './history.ts';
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

export async function kafkaClient({ kafka, env }: Servers, namespace: string, history: History) {
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner, metadataMaxAge: 2_000 });
  await producer.connect();
  let count = 0;
  let schemaId = 0;

  /** One record a call, and the reply must name a partition: kafkajs can resolve with records missing. */
  const send = (topic: string, message: Message) =>
    producer.send({ topic: `${namespace}.${topic}`, acks: -1, timeout: 5_000, messages: [message] }).then(
      (stored) => stored.length === 1,
      () => false,
    );

  function inAvro(swipe: object) {
    const value = Buffer.concat([Buffer.alloc(5), swipeType.toBuffer(swipe)]);
    value.writeInt32BE(schemaId, 1);
    return value;
  }

  return {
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
      const profile = { type: 'profile', user_id: user, name: user, birth_date: '1995-04-12', gender: 'woman' };
      return until('a profile to be stored', () =>
        send('profile-events', { key: user, value: JSON.stringify(profile) }),
      );
    },

    /** Some events come late, some twice, and some without their key. */
    async publish({ type, actor, target }: OwnAction, dice: Dice) {
      const id = `${kafkaIdPrefix}${count++}`;
      const sentAtMs = Date.now();
      const isSwipe = !/block|unmatch/.test(type);
      const people = isSwipe ? { swiper_id: actor, swipee_id: target } : { actor_id: actor, target_id: target };
      const lateMs = dice.chance(0.15) ? dice.between(1, 3_000) : 0;
      const event = { type, ...people, event_id: id, occurred_at: sentAtMs - lateMs };
      const value = isSwipe && dice.chance(0.5) ? inAvro(event) : JSON.stringify(event);
      const keys = [dice.chance(0.1) ? null : target, ...(dice.chance(0.1) ? [target] : [])];
      const stored = await Promise.all(
        keys.map((key) => send(isSwipe ? 'swipe-events' : 'block-events', { key, value })),
      );
      if (stored.includes(true)) history.acks.push({ type, actor, target, id, sentAtMs, answeredAtMs: Date.now() });
    },

    async publishBad(key: string, dice: Dice) {
      const id = String(count++);
      const topic = dice.pick(['swipe-events', 'block-events', 'profile-events']);
      const message = { key, value: dice.pick(badValues), headers: { [badRecordHeader]: id } };
      if (await send(topic, message)) history.badRecords.push(id);
    },
  };
}
