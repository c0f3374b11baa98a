// Topics that refuse a batch or a record.
import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { Sender } from '../../stores/kafka/sender.ts';
import { like } from '../support/events.ts';
import { profileOf } from '../support/http.ts';
import { patiently, textRecord } from '../support/kafka.ts';
import { newWorld, type World } from '../support/world.ts';

const noise = (chars: number) => randomBytes(chars).toString('base64url').slice(0, chars);

async function limitTo({ connections: { admin } }: World, topic, bytes: number) {
  await admin.setTopicConfig(topic, 'max.message.bytes', String(bytes));
  await vi.waitFor(
    async () => expect((await admin.topicConfigs([topic])).get(topic)['max.message.bytes']).toBe(String(bytes)),
    patiently,
  );
}

async function senderOf(world: World, timeoutMs?: number) {
  const sender = new Sender(world.settings, ['swipe-events', 'profile-events'], timeoutMs);
  await sender.connect();
  world.atEnd(() => sender.close());
  return sender;
}

test('a partition that is refused is retried alone, and what went with it is stored once', async () => {
  const world = await newWorld();
  const sender = await senderOf(world, 3_000);
  // A compacted topic refuses a record with no key.
  const outcomes = await Promise.allSettled([
    sender.send('profile-events', textRecord('refused')),
    sender.send('swipe-events', textRecord('taken')),
  ]);
  expect(outcomes).toMatchObject([
    { reason: { message: expect.stringContaining('profile-events:0') } },
    { status: 'fulfilled' },
  ]);
  expect(await world.records('swipe-events')).toHaveLength(1);
});

test('a batch over the limit is stored in parts, and each record is told its own offset', async () => {
  const world = await newWorld();
  await limitTo(world, 'swipe-events', 10_000);
  const sender = await senderOf(world);
  const texts = Array.from({ length: 300 }, () => noise(200));
  const deliveries = await Promise.all(texts.map((text) => sender.send('swipe-events', textRecord(text))));
  expect((await world.records('swipe-events')).map(({ offset, value }) => [offset, String(value)])).toEqual(
    texts.map((text, at) => [deliveries[at].offset, text]),
  );
});

test('an event over the limit is refused by name, and takes no other with it', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await limitTo(world, 'profile-events', 40_000);
  const photos = Array.from({ length: 30 }, () => `https://a.test/${noise(2_000)}`);
  const profiles = [{}, { photos }, {}].map((more, at) => ({
    type: 'profile',
    user_id: `u${at}`,
    ...profileOf('Ana', more),
  }));
  const outcomes = await Promise.allSettled(profiles.map((profile) => world.publish(profile)));
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([undefined, 'BAD_EVENT', undefined]);
  expect(await world.records('profile-events')).toHaveLength(2);
});

test('the relay sends a backlog of matches in batches that fit', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await limitTo(world, 'match-events', 20_000);
  await world.publish(...Array.from({ length: 500 }, (_, n) => [like(`a${n}`, 'b'), like('b', `a${n}`)]).flat());
  await (await world.start()).caughtUp();
  expect(await world.matchEvents()).toHaveLength(500);
});

test('a dead letter that is too large is cut, stalls nothing, and is redriven from where it stood', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1', REQUITE_SCHEMA_REGISTRY_URL: '' });
  await limitTo(world, 'dead-letters', 50_000);
  await world.publishRaw('swipe-events', 'small', JSON.stringify({ type: 'like', padding: noise(200_000) }));
  await world.publish(like('ana', 'ben'), like('ben', 'ana'));
  await (await world.start()).caughtUp();

  expect(await world.matches()).toHaveLength(1);
  const letters = await world.records('dead-letters');
  expect(letters.map((letter) => [letter.value.length, letter.header('requite.cut') !== undefined])).toEqual([
    [5, false],
    [1_024, true],
  ]);
  // Its start alone would be no JSON.
  expect(JSON.parse((await world.spawn(['dlq', 'redrive', '--json']).exited).stdout).failed[1].reason).toBe(
    'swiper_id is missing',
  );
});
