import { expect, test } from 'vitest';
import { like } from '../support/events.ts';
import { startKafkaProxies } from '../support/kafka-proxy.ts';
import { newWorld } from '../support/world.ts';

test('a batch that is damaged on its way is fetched again, and makes no wrong event and no dead letter', async () => {
  const world = await newWorld({ REQUITE_PARTITIONS: '1' });
  await world.publishRaw(
    'swipe-events',
    JSON.stringify(like('ana', 'benedict')),
    JSON.stringify(like('benedict', 'ana')),
  );
  const { proxies, damageOnce, damaged } = await startKafkaProxies(world.settings.kafkaBrokers);
  damageOnce('benedict');
  await (await world.start({}, { kafkaBrokers: proxies.map(({ address }) => address) })).caughtUp();
  expect(damaged()).toBe(true);
  expect(await world.matches()).toMatchObject([{ user_a: 'ana', user_b: 'benedict' }]);
  expect(await world.records('dead-letters')).toEqual([]);
});
