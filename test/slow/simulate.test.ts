import { expect, test } from 'vitest';
import { Connections } from '../../engine/connections.ts';
import { Client } from '../../stores/kafka/kafkajs.ts';
import { silentLog } from '../../stores/log.ts';
import { largestCities } from '../../tools/simulator/cities.ts';
import { withThrowAwayNamespace } from '../../tools/simulator/namespace.ts';
import { newWorld } from '../support/world.ts';

test('the simulator makes matches on the real engine, and none in the configured namespace', async () => {
  const world = await newWorld();
  expect(await world.spawn(['simulate', '--ranker', 'clasic']).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--ranker must be'),
  });
  const { code, stdout } = await world.spawn(['simulate', '--users', '150', '--ranker', 'reciprocal', '--json']).exited;
  expect(code).toBe(0);
  const { cities, results } = JSON.parse(stdout);
  expect(cities).toEqual([largestCities(1)[0]!.name]);
  expect(results[0].matches).toBeGreaterThan(0);
  expect(results[0].matchesPer1000Cards).toBeCloseTo((1000 * results[0].matches) / results[0].cards);
  expect(await world.records('swipe-events')).toEqual([]);
}, 300_000);

test('its namespace is removed, even after a failure', async () => {
  const world = await newWorld();
  let { settings } = world;
  const run = withThrowAwayNamespace(settings, silentLog, async (connections) => {
    settings = connections.settings;
    await connections.prepare();
    await connections.redis.use((client) => client.set(`${connections.redis.prefix}trace`, 1));
    throw new Error('Failed.');
  });
  await expect(run).rejects.toThrow('Failed.');
  const after = new Connections(settings, silentLog);
  world.atEnd(() => after.close());
  expect(await after.redis.use((client) => client.exists(`${after.redis.prefix}trace`))).toBe(0);
  expect(await world.db.query('select from pg_namespace where nspname = $1', [after.db.schema])).toEqual([]);
  const client = new Client(settings);
  world.atEnd(() => client.destroy());
  const admin = client.kafka.admin();
  await admin.connect();
  await expect
    .poll(async () => (await admin.listTopics()).filter((name) => name.startsWith(settings.namespace!)))
    .toEqual([]);
});
