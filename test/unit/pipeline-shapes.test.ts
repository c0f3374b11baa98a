// What serializers and pipelines make of an event, on the input topics.
import avro from 'avsc';
import { expect, test } from 'vitest';
import { decodeAvroValue, readerType } from '../../schemas/avro-reader.ts';
import { decodeRecords } from '../../streams/codec/decode.ts';
import { SchemaCache } from '../../streams/codec/schema-cache.ts';
import { logRecord } from '../support/log-records.ts';

const noon = Date.UTC(2024, 2, 1, 12);
const storedAtMs = Date.UTC(2026, 0, 1);
const like = { type: 'like', swiper_id: 'ana', swipee_id: 'ben', occurred_at: noon };
const decode = (topic, value, key = null) =>
  decodeRecords([logRecord(topic, { key, value }, 0, storedAtMs)], new SchemaCache(undefined));

test.each<[string, unknown]>([
  ["Kafka Connect's envelope", { schema: { type: 'struct', fields: [] }, payload: like }],
  ['JSON in a string', JSON.stringify(like)],
  ['a string in the envelope', { schema: { type: 'string' }, payload: JSON.stringify(like) }],
  ["an outbox's row", { id: 7, aggregatetype: 'swipe', payload: JSON.stringify(like) }],
  ["JSON Schema's framing", Buffer.concat([Buffer.of(0, 0, 0, 0, 9), Buffer.from(JSON.stringify(like))])],
  ['camel case', { type: 'LIKE', swiperId: 'ana', swipeeId: 'ben', occurredAt: noon }],
  ['Pascal case', { Liked: 'true', SwiperID: 'ana', SwipeeID: 'ben', OccurredAt: noon }],
  ['epoch seconds', { ...like, occurred_at: noon / 1000 }],
  ['epoch microseconds', { ...like, occurred_at: noon * 1000 }],
  ['digits in a string', { ...like, occurred_at: String(noon) }],
  ["Avro's unions", { ...like, event_id: { string: 'e' }, occurred_at: { long: noon } }],
  ["Protobuf's timestamp", { ...like, occurred_at: { seconds: noon / 1000, nanos: 0 } }],
  ['an empty id', { ...like, event_id: '' }],
])('a like counts in %s', async (_, value) => {
  expect(await decode('swipe-events', value)).toMatchObject({
    swipes: [{ type: 'like', actor: 'ana', target: 'ben', atMs: noon }],
    bad: [],
  });
});

test.each(['', 0, '0001-01-01T00:00:00Z', { present: false }, { Time: '0001-01-01T00:00:00Z', Valid: false }])(
  '%j is no time',
  async (occurred_at) => {
    expect((await decode('swipe-events', { ...like, occurred_at })).swipes).toMatchObject([{ atMs: storedAtMs }]);
  },
);

test('a block in camel case keeps its time', async () => {
  const { blocks } = await decode('block-events', { type: 'block', actorId: 1, targetId: 2, occurredAt: noon / 1000 });
  expect(blocks).toMatchObject([{ type: 'block', actor: '1', target: '2', atMs: noon }]);
});

test('two spellings of an id that differ are a dead letter', async () => {
  expect(
    (await decode('swipe-events', { type: 'like', swiperId: 'ana', SwiperId: 'cho', swipeeId: 'ben' })).bad,
  ).toHaveLength(1);
});

test.each([
  [9232, '1995-04-12'],
  [-1724, '1965-04-13'],
])('the birth date %i is %s', async (birthDate, day) => {
  const value = {
    schema: null,
    payload: { userId: 7, name: 'Ana', birthDate, gender: 'woman', bio: '__debezium_unavailable_value' },
  };
  expect((await decode('profile-events', value, 7)).profiles).toMatchObject([
    { profile: { birth_date: day, bio: '' } },
  ]);
});

test.each<[string, unknown]>([
  ['Debezium', { before: null, after: like, op: 'c' }],
  ['a CloudEvent', { specversion: '1.0', type: 'like', data: like }],
  ['Protobuf', Buffer.from('0a03616e61120362656e', 'hex')],
])('%s is a dead letter that points to sources', async (_, value) => {
  expect((await decode('swipe-events', value)).bad).toMatchObject([
    { reason: expect.stringContaining('"sources" in REQUITE_CONFIG') },
  ]);
});

test("an Avro 1.12 writer's defaults and logical types are read", () => {
  const uuid = '9b2e7c1a-53f0-4d6e-8a41-0c7d2f6b9e35';
  const fields = [
    { name: 'swiper_id', type: { type: 'fixed', name: 'Id', size: 16, logicalType: 'uuid' } },
    { name: 'swipee_id', type: 'Id' },
    { name: 'note', type: ['null', 'string'], default: 'none' },
    { name: 'occurred_at', type: { type: 'long', logicalType: 'local-timestamp-nanos' } },
  ];
  const id = Buffer.from(uuid.replaceAll('-', ''), 'hex');
  const nanos = Buffer.from(avro.Type.forSchema('long').toBuffer(1e15));
  const type = readerType(JSON.stringify({ type: 'record', name: 'Swipe', fields }));
  expect(decodeAvroValue(type, Buffer.concat([id, id, Buffer.of(0), nanos]), 0)).toEqual({
    swiper_id: uuid,
    swipee_id: uuid,
    note: null,
    occurred_at: new Date(1e9),
  });
});
