import { expect, test } from 'vitest';
import { block, like } from '../support/events.ts';
import { announced } from '../support/match-log.ts';
import { eventually, newRegion } from '../support/regions.ts';

test("the other regions send a lost region's users and events to its promoted standby", async () => {
  const [eu, us] = [await newRegion('eu'), await newRegion('us')];
  const standby = await newRegion('eu', { REQUITE_STANDBY_OF: 'eu' });
  const { api_url, outbound } = standby.entry();
  const entries = [
    { ...eu.entry(), schema_registry_url: eu.settings.schemaRegistryUrl, standby: { api_url, outbound } },
    us.entry(),
  ];
  const [lost] = await Promise.all([eu.run(entries), us.run(entries)]);
  await standby.run(entries);
  await Promise.all([eu.signUp('e0', 'e1', 'e2', 'e3'), us.signUp('u0', 'u1', 'u2', 'u3')]);
  await Promise.all([
    eu.publish(like('e0', 'u0'), like('e1', 'u1'), like('e3', 'u3')),
    us.publish(like('u0', 'e0'), like('u3', 'e3')),
  ]);
  for (const region of [eu, us, standby]) await eventually(region.pairs).toEqual(['e0 u0', 'e3 u3']);

  await lost.stop();
  expect((await us.as('e1').get('/matches')).status).toBe(503);
  await us.as('u1').like('e1');
  const promotion = await standby.spawn(['promote', '--force']).exited;
  expect(promotion.code, promotion.stderr).toBe(0);
  await eu.publish(block('e3', 'u3')); // Its Kafka has acknowledged this, and passed it on to nobody.

  await eventually(async () => (await us.as('e2').like('u2')).status).toBe(201);
  await us.as('u2').like('e2');
  for (const region of [us, standby]) await eventually(region.pairs).toEqual(['e0 u0', 'e1 u1', 'e2 u2', 'e3 u3']);
  expect((await standby.as('e1').get('/users/u1/profile')).body).toMatchObject({ name: 'u1' });

  const merge = await standby.spawn(['merge', '--json']).exited;
  expect(JSON.parse(merge.stdout)).toMatchObject({ blocks: 1 });
  for (const region of [us, standby]) await eventually(region.pairs).toEqual(['e0 u0', 'e1 u1', 'e2 u2']);
  expect(await standby.matches()).toEqual(await us.matches());
  const told = [...(await announced(us)), ...(await announced(standby))];
  expect(told.filter((line) => line === 'e0 u0 1 match_created')).toHaveLength(2);
});
